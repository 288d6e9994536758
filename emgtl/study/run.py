"""`emgtl.run_study`: a study from Python.

Training sets the seeds, thread pools, signal handlers and logging of its process, and its results must not depend on
what else that process does. So the study runs in a process of its own, which sends back the table.
"""

import io
import os
import pickle
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from emgtl._utils._given import is_given, pack, receive
from emgtl._utils.files import write_atomic
from emgtl._utils.interrupts import end_with, interruptible
from emgtl._utils.keys import flatten, run_key
from emgtl.config._given import config_of
from emgtl.config.composer import Composer, Invocation
from emgtl.config.overrides import as_typed, key_of, literal
from emgtl.errors import EmgtlError, StoreError, explain

if TYPE_CHECKING:
    import pandas as pd

    from emgtl.study.runner import Report

# One value of these is a list, so a flat list could be meant as a value or as a sweep.
_LIST_KEYS = (
    "source_subjects",
    "dataset.classes",
    "protocol.train",
    "protocol.test",
    "preprocess.band_pass",
    "model.filters",
)
_SECONDS_TO_STOP = 10


class FoldsFailedError(EmgtlError):
    """Some folds of a study failed. `folds` holds the rows of those that finished."""

    folds: "pd.DataFrame"


class _Objects(NamedTuple):
    """The models and features that were given as Python objects."""

    configs: dict[tuple[str, str], dict[str, Any]]  # by config group and choice
    packed: dict[str, bytes]

    def choice(self, group: str, value: Any) -> Any:
        """For such an object, the name of a new choice in its group. A sweep keeps its other values."""
        if isinstance(value, list):
            return [self.choice(group, one) for one in value]
        if not is_given(value):
            return value
        config = config_of(group, value, travels=True)
        if "code" in config:
            self.packed.update(pack([config["code"]]))
        self.configs[group, name := f"{config['name']}_{run_key(flatten(config))[:8]}"] = config
        return name

    def offer(self) -> None:
        """Make them choices of this process, with the defaults that a YAML file of ours would have."""
        from hydra.core.config_store import ConfigStore

        receive(self.packed)
        for (group, name), config in self.configs.items():
            if group == "features":
                ConfigStore.instance().store(name, config, group)
                continue
            defaults = [{"override /features": "covariance"}] * (config.get("reads") != "windows")
            defaults += [{"override /strategy": "scratch"}] * ("reads" not in config or "strategies" in config)
            ConfigStore.instance().store(name, {"defaults": defaults, "model": config}, group, "_global_")


def run_study(
    *overrides: str, config_dir: str | os.PathLike[str] | None = None, quiet: bool = False, **settings: Any
) -> "pd.DataFrame":
    """Run a study as `emgtl train -m` does, and return its table of folds.

    Folds that have finished are not run again, so calling it a second time resumes the study or just reads it.
    The work is done in other processes, and the caller's signal handlers, threads, random seeds, logging and
    environment stay as they were. It can be called from a notebook, and from any thread.

    Parameters
    ----------
    *overrides
        Settings as on the command line, such as ``"trainer.lr=0.001,0.01"`` or ``"hydra/sweeper=optuna"``.
    config_dir
        A folder with your own configs, as ``--config-dir``. The classes that they name must be in a module that can
        be imported, not in the notebook or script itself.
    quiet
        Print nothing. Otherwise the plan, the progress and the summary are printed.
    **settings
        The keys of ``emgtl train``. Two underscores stand for a dot, so ``trainer__lr`` is ``trainer.lr``.
        A list, range or array is a sweep. A tuple is one value that is a list: ``source_subjects=(1, 2, 3)``.
        ``model`` and ``features`` also take the objects that `TransferClassifier` takes, wherever they are defined.
        Their code is part of each run's key.

    Returns
    -------
    pandas.DataFrame
        One row for each fold that was asked for, as ``pandas.read_csv`` reads the ``folds.csv`` of a report. Other
        runs in `output_dir` are left out. With ``dry_run=True`` it has the folds that have finished already. After a
        search it has the folds of the best trial, and that trial's settings are in ``attrs["best_params"]``.

    Raises
    ------
    emgtl.errors.EmgtlError
        If a setting, a file or the store cannot be used.
    FoldsFailedError
        If some folds failed, after all the others have run. It is an EmgtlError.

    Examples
    --------
    >>> folds = run_study(dataset="3dc", subject=range(22), model="lda", window__size=[100, 200])  # doctest: +SKIP
    >>> folds.groupby(["window.size", "subject"])["f1"].mean()  # doctest: +SKIP
    """
    if not all(isinstance(override, str) for override in overrides):
        raise TypeError('Positional arguments are overrides such as "subject=0". Give a dictionary as **settings.')
    lines = [as_typed(override, sweeping=True) for override in overrides]
    objects = _Objects({}, {})
    settings |= {group: objects.choice(group, settings[group]) for group in ("model", "features") if group in settings}
    lines += [_override(key.replace("__", "."), value) for key, value in settings.items()]
    result = _in_new_process(lines, None if config_dir is None else os.fspath(config_dir), quiet, objects)
    if isinstance(result, Exception):
        raise result
    return result


def _override(key: str, value: Any) -> str:
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | tuple | Mapping):
        return f"{key}={literal(value)}"
    if isinstance(value, range):
        items, text = value[:2], f"range({value.start},{value.stop},{value.step})"
    else:
        items = list(value)  # type: ignore[assignment]
        text = ",".join(map(literal, items))
    if not items:
        raise EmgtlError(f"{key} is given no values. Give at least one.")
    if key_of(key) in _LIST_KEYS and not any(literal(item).startswith("[") for item in items):
        raise EmgtlError(
            f"{key} takes a list, and a list is also a sweep. Write one value as a tuple, (1, 2), "
            "and a sweep as a list of tuples, [(1,), (2,)]."
        )
    return f"{key}={text}"


def _in_new_process(
    overrides: list[str], config_dir: str | None, quiet: bool, objects: _Objects
) -> "pd.DataFrame | Exception":
    # Not multiprocessing, which would run the caller's script again.
    command = [sys.executable, "-P", "-u", "-c", f"from {__name__} import _serve; _serve()"]
    search_path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
    environment = os.environ | {"PYTHONPATH": search_path, "PYTHONIOENCODING": "utf-8:backslashreplace"}
    # A notebook sets these for itself. The last two would make each frame of the progress bar a line of its own.
    for name in ("MPLBACKEND", "FORCE_COLOR", "TTY_COMPATIBLE"):
        environment.pop(name, None)
    with tempfile.TemporaryDirectory(prefix="emgtl-") as folder:
        Path(folder, "request").write_bytes(pickle.dumps((overrides, config_dir, os.getpid(), objects)))
        last_line = ""
        with subprocess.Popen(
            [*command, folder],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # Ctrl-C reaches only the caller, which then stops the study
        ) as process:
            try:
                for last_line in process.stdout or ():
                    if not quiet:
                        print(last_line, end="", flush=True)  # a notebook shows only what this process prints
            except BaseException:
                _stop(process)
                raise
        if not Path(folder, "result").exists():
            return EmgtlError(
                f"The study's process ended early, with status {process.returncode}, perhaps for lack of memory. "
                f"Call run_study again; finished work is kept. Its last line was: {last_line.strip()}"
            )
        return pickle.loads(Path(folder, "result").read_bytes())


def _stop(process: "subprocess.Popen[str]") -> None:
    process.terminate()
    try:
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()


def _serve() -> None:
    """The study's process. It answers the request in the folder that its argument names."""
    folder = Path(sys.argv[1])
    overrides, config_dir, caller, objects = pickle.loads((folder / "request").read_bytes())
    end_with(caller)
    objects.offer()
    write_atomic(folder / "result", pickle.dumps(_answer(overrides, config_dir)))


def _answer(overrides: list[str], config_dir: str | None) -> "pd.DataFrame | Exception":
    """The table of folds, or the exception for the caller to raise."""
    try:
        with interruptible():
            from emgtl.study.train import train

            report = train(Invocation(Composer("train", config_dir), overrides, multirun=True))
            folds = _table(report)
    except KeyboardInterrupt:
        return EmgtlError("The study was stopped. Call run_study again; finished work is kept.")
    except Exception as error:
        if message := explain(error):
            return StoreError(message) if isinstance(error, StoreError) else EmgtlError(message)
        # As text, since not every exception can be pickled.
        return RuntimeError(f"The study failed with this error:\n{traceback.format_exc()}")
    if not report.error:
        return folds
    failed = FoldsFailedError(report.error)
    failed.folds = folds
    return failed


def _table(report: "Report") -> "pd.DataFrame":
    import pandas as pd

    from emgtl.analysis.folds.from_runs import tabulate
    from emgtl.analysis.report.write import folds_table
    from emgtl.readers.csv_table import csv_text
    from emgtl.study._tracking import schema
    from emgtl.study._tracking.index import RunIndex
    from emgtl.study._tracking.reader import read_runs

    keys = RunIndex(report.location).finished().keys() & report.keys
    runs = [run for run in read_runs(report.location) if run.tags.get(schema.KEY) in keys] if keys else []
    table = tabulate(runs).folds
    if report.leak:
        table["leak"] = report.leak
    folds = pd.read_csv(io.StringIO(csv_text(folds_table(table))))
    if report.best_params:
        folds.attrs["best_params"] = report.best_params
    return folds
