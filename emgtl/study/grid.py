"""From the command line of `train` to its jobs."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice, product
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from emgtl._utils.settings import parse, parse_component
from emgtl.config.composer import Composer, Invocation, plain
from emgtl.config.hydra_keys import dotted
from emgtl.config.overrides import as_typed, key_of, literal
from emgtl.config.parsing import parse_data, parse_method, parse_window
from emgtl.datasets.base import DatasetSource, Folders
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Protocol
from emgtl.study._job import Job

MAX_JOBS = 100_000
# Composing takes a tenth of a second, so the long axes are filled into a config that is composed once.
_FILLED_IN = ("subject", "fold", "repetitions")
# These belong to the sweep as a whole.
SWEEP_KEYS = ("output_dir", "tracking", "max_jobs", "dry_run")

Axes = dict[str, list[str]]  # an override's key, and the text of each value


class Grid(NamedTuple):
    config: DictConfig  # of the first job, with Hydra's own part
    jobs: list[Job]


class Sweep(NamedTuple):
    """A grid, with what a record of it needs."""

    config: DictConfig  # of the first job, with Hydra's own part
    jobs: list[Job]
    values: list[dict[str, Any]]  # each job's resolved config
    multirun: bool


def expand(invocation: Invocation) -> Grid:
    """Every job of a command line, with its settings checked."""
    sweep = compose_sweep(invocation)
    return Grid(sweep.config, sweep.jobs)


def compose_sweep(invocation: Invocation) -> Sweep:
    """As `expand`, and it keeps each job's config."""
    composer = invocation.composer
    given = _axes(composer, invocation.overrides)
    for key in (key for key, texts in given.items() if len(texts) > 1):
        check_sweepable(key)
    mode = invocation.outline.hydra.mode
    multirun = invocation.multirun or "experiment" in given or mode == RunMode.MULTIRUN
    multirun = multirun or bool(invocation.outline.grids or sweeper_params(composer, invocation.outline))
    if not multirun and (several := [key for key, texts in given.items() if len(texts) > 1]):
        raise EmgtlError(f"{several[0]} is given several values. Add -m to sweep over them, or write a list as [a,b].")
    first = None
    jobs: list[Job] = []
    resolved = []
    rate_of = cache(lambda source, folders: source.load(folders).rate)
    for axes in _grids(invocation, given):
        if len(jobs) + math.prod(map(len, axes.values())) > MAX_JOBS:
            raise EmgtlError(f"This sweep has more than {MAX_JOBS:,} jobs, the limit. Split it into several.")
        for config, values in _points(composer, axes):
            first = config if first is None else first
            jobs.append(_job(values, rate_of))
            resolved.append(values)
    assert first is not None
    return Sweep(first, jobs, resolved, multirun)


def check_sweepable(key: str) -> None:
    """Refuse several values for a key that belongs to the sweep as a whole."""
    if re.split(r"[./]", key.lstrip("+"))[0] in (*SWEEP_KEYS, "hydra"):
        raise EmgtlError(
            f"{key} cannot be swept. Give it one value, and run the command once for each. "
            f"If the comma is part of the value, add inner quotes: \"{key}='a,b'\"."
        )


def sweeper_params(composer: Composer, config: DictConfig) -> list[str]:
    """`hydra.sweeper.params`, as overrides."""
    return _as_overrides(composer, config.hydra.sweeper.get("params"))


def _as_overrides(composer: Composer, grid: DictConfig | None) -> list[str]:
    with composer.explaining():
        values = dotted(OmegaConf.to_container(grid, resolve=True)) if grid else {}
    return [
        as_typed(f"{key}={value}", sweeping=True) if isinstance(value, str) else f"{key}={literal(value)}"
        for key, value in values.items()
    ]


def _axes(composer: Composer, overrides: Sequence[str]) -> Axes:
    axes = {}
    with composer.explaining():
        for override in OverridesParser.create(composer.loader).parse_overrides(list(overrides)):
            key = override.get_key_element()
            if not override.is_sweep_override():
                axes[key] = [str(override.input_line).partition("=")[2]]
            elif override.is_discrete_sweep():
                axes[key] = list(islice(override.sweep_string_iterator(), MAX_JOBS + 1))
            else:
                raise EmgtlError(
                    f"{override.input_line} is not a list of values. Write a,b,c or range(start,stop), "
                    "or search it with hydra/sweeper=optuna."
                )
            if not axes[key]:
                raise EmgtlError(f"{override.input_line} gives no values. Check it.")
    return axes


def _overrides(keys: Sequence[str], values: Sequence[str]) -> list[str]:
    return [
        key if key.startswith("~") and not value else f"{key}={value}" for key, value in zip(keys, values, strict=True)
    ]


def _grids(invocation: Invocation, given: Axes) -> Iterator[Axes]:
    """Each grid's axes. `hydra.sweeper.params` replace a grid's, and the command line replaces both."""
    composer = invocation.composer
    experiments = given.get("experiment", [])
    if len(experiments) > 1:
        others = [override for override in invocation.overrides if key_of(override) != "experiment"]
        for experiment in experiments:
            one = replace(invocation, overrides=[*others, f"experiment={experiment}"])
            yield from _grids(one, given | {"experiment": [experiment]})
        return
    config = invocation.outline
    if not OmegaConf.is_list(config.grids) or not all(map(OmegaConf.is_dict, config.grids)):
        raise EmgtlError("grids must be a list of settings, such as [{subject: range(8), model: lda}].")
    params = [line for line in sweeper_params(composer, config) if line.partition("=")[0] not in given]
    for grid in config.grids or [None]:
        yield _axes(composer, [*_as_overrides(composer, grid), *params]) | given


def _points(composer: Composer, axes: Axes) -> Iterator[tuple[DictConfig, dict[str, Any]]]:
    filled = {key: _values(composer, key, axes[key]) for key in _FILLED_IN if key in axes}
    outer = {key: values for key, values in axes.items() if key not in filled}
    interpolated = "${" in str(filled)
    for point in product(*outer.values()):
        overrides = _overrides(list(outer), point)
        config = composer.compose(overrides)
        # Something may refer to a filled-in key, as seed=${subject} does.
        referred = re.search(rf"\$\{{\.*({'|'.join(_FILLED_IN)})\}}", str(OmegaConf.to_container(config)))
        with composer.explaining():
            values = plain(config)
        for inner in product(*filled.values()):
            chosen = dict(zip(filled, inner, strict=True))
            if referred or interpolated:
                with composer.explaining():
                    config.merge_with(chosen)
                    values = plain(config)
                yield config, values
            else:
                yield config, values | chosen


def _values(composer: Composer, key: str, texts: Sequence[str]) -> list[Any]:
    with composer.explaining():
        return [
            override.value() for override in OverridesParser.create().parse_overrides([f"{key}={t}" for t in texts])
        ]


def _job(values: Mapping[str, Any], rate_of: Callable[[DatasetSource, Folders], float]) -> Job:
    for group in ("dataset", "model", "strategy", "protocol"):
        if not isinstance(values.get(group), dict):
            raise EmgtlError(f"{group} needs one of its choices, which --help lists.")
    source, folders = parse_data(values)
    own = {
        key: value
        for key, value in values.items()
        if key
        not in (*SWEEP_KEYS, "grids", "explain", "task", "targets", "axes", "combined", *type(folders).model_fields)
    }
    components: dict[str, Any] = {
        "dataset": source,
        "folders": folders,
        "window": parse_window(values, lambda: rate_of(source, folders)),
        **parse_method(values),
        "protocol": parse_component(Protocol, values["protocol"], "protocol"),
    }
    if features := components["features"]:
        components["features"] = features._for_window(components["window"])
    return parse(Job, own | components)
