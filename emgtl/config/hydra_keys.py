"""Refuse the Hydra settings that a command would otherwise ignore, each with its reason."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from emgtl.config.composer import Composer, Invocation
from emgtl.config.overrides import key_of
from emgtl.errors import EmgtlError

BASIC_SWEEPER = "hydra._internal.core_plugins.basic_sweeper.BasicSweeper"
OPTUNA_SWEEPER = "emgtl.study.search.SearchSettings"

_SET_BY_HYDRA = ("runtime", "overrides", "job.id", "job.num", "job.override_dirname", "job.config_name")
_HELP = ("help", "hydra_help")
# What a command without a run folder does anyway.
_NO_CHANGE = {"output_subdir": None, "run.dir": ".", "job.chdir": False, "launcher.n_jobs": 1, "mode": "RUN"}


def _is_under(key: str, sections: tuple[str, ...]) -> bool:
    return any(key == section or key.startswith(f"{section}.") for section in sections)


def _given(invocation: Invocation) -> list[str]:
    """The overridden keys below `hydra`, without that prefix."""
    keys = (key_of(override).replace("/", ".") for override in invocation.overrides)
    return [key.removeprefix("hydra.") for key in keys if key.startswith("hydra.")]


def _check_reserved(invocation: Invocation) -> None:
    for key in _given(invocation):
        if _is_under(key, _SET_BY_HYDRA):
            raise EmgtlError(f"hydra.{key} cannot be set, because Hydra fills it in. Leave it out.")
        if _is_under(key, _HELP):
            raise EmgtlError(f"hydra.{key} has no effect, because emgtl writes its own --help. Leave it out.")


def check_study_keys(invocation: Invocation, config: DictConfig) -> None:
    """Check the `hydra` part of a config of `train`."""
    _check_reserved(invocation)
    hydra = config.hydra
    if hydra.job.chdir:
        raise EmgtlError(
            "hydra.job.chdir=true is not supported, because every path is taken from the folder that the command "
            "starts in. Use output_dir= to choose where a study is written."
        )
    if invocation.multirun and hydra.mode and hydra.mode.name == "RUN":
        raise EmgtlError("hydra.mode=RUN contradicts -m. Leave one of them out.")
    if hydra.sweeper._target_ not in (BASIC_SWEEPER, OPTUNA_SWEEPER):
        raise EmgtlError(
            f"The sweeper {hydra.sweeper._target_} is not supported, because emgtl plans the folds itself, to share "
            "pre-training and to skip finished work. Use hydra/sweeper=basic or hydra/sweeper=optuna."
        )
    if hydra.sweeper.get("max_batch_size") is not None:
        raise EmgtlError(
            "hydra.sweeper.max_batch_size has no effect, because Hydra's jobs here are workers that run many folds. "
            "Limit them with hydra.launcher.n_jobs=, or on a cluster with max_jobs=."
        )
    if hydra.verbose and hydra.job_logging.get("root") is None and hydra.hydra_logging.get("root") is None:
        raise EmgtlError("hydra.verbose shows nothing while logging is off. Add hydra/job_logging=default.")
    if hydra.launcher._target_.endswith("JoblibLauncher"):
        for key, allowed in {"backend": "loky", "prefer": "processes", "require": None}.items():
            if hydra.launcher[key] not in (None, allowed):
                raise EmgtlError(f"hydra.launcher.{key} cannot be changed, because workers are always processes.")


def check_command_keys(invocation: Invocation) -> None:
    """Check the Hydra settings of a command other than `train`, which has no launcher and no run folder."""
    composer = invocation.composer
    if not _given(invocation) and not composer.has_own_configs:
        return
    _check_reserved(invocation)
    chosen = invocation.outline.hydra
    usual = _leaves(Composer(composer.command).compose([]).hydra)
    working = ["searchpath", "job.name", "job.config", *_SET_BY_HYDRA]
    if "grids" in invocation.outline and chosen.sweeper._target_ == BASIC_SWEEPER:
        working += ["sweeper.params", "mode"]
    for logs in ("job_logging", "hydra_logging"):
        if chosen.runtime.choices[f"hydra/{logs}"] in ("none", "disabled"):
            working.append(logs)
    for key, value in _leaves(chosen).items():
        if (key, value) not in (*usual.items(), *_NO_CHANGE.items()) and not _is_under(key, tuple(working)):
            section = key.partition(".")[0]
            name = next((given for given in _given(invocation) if _is_under(given, (section,))), key)
            raise EmgtlError(
                f"hydra.{name} applies to `emgtl train` only: `emgtl {composer.command}` runs in one process, "
                "without Hydra's launchers, callbacks, logs and run folder. Leave it out."
            )


def _leaves(node: DictConfig) -> dict[str, Any]:
    return dotted(OmegaConf.to_container(node, enum_to_str=True))


def dotted(values: Any, prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries as one, with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat
