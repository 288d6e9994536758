"""From the command line of `train` to its jobs."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice, product
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from emgtl.config.composer import Composer, Invocation, plain
from emgtl.config.parsing import parse_data, parse_method, parse_window
from emgtl.datasets.base import DatasetSource, Folders
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Protocol
from emgtl.settings import parse, parse_component
from emgtl.sweep.job import Job

MAX_JOBS = 100_000
# Composing takes a tenth of a second, so the long axes are filled into a config that is composed once.
_FILLED_IN = ("subject", "fold", "repetitions")
# These belong to the sweep as a whole.
SWEEP_KEYS = ("output_dir", "tracking", "max_jobs", "dry_run")

Axes = dict[str, list[str]]  # an override's key, and the text of each value


class Grid(NamedTuple):
    config: DictConfig  # of the first job, with Hydra's own part
    jobs: list[Job]


def expand(invocation: Invocation) -> Grid:
    composer = invocation.composer
    given = _axes(composer, invocation.overrides)
    # An experiment is a sweep already.
    sweeping = invocation.multirun or "experiment" in given or given.get("hydra.mode") == ["MULTIRUN"]
    for key in (key for key, texts in given.items() if len(texts) > 1):
        if not sweeping:
            raise EmgtlError(f"{key} is given several values. Add -m to sweep over them, or write a list as [a,b].")
        if re.split(r"[./]", key.lstrip("+"))[0] in (*SWEEP_KEYS, "hydra"):
            raise EmgtlError(f"{key} cannot be swept. Give it one value, and run the command once for each.")
    first = None
    jobs: list[Job] = []
    rate_of = cache(lambda source, folders: source.load(folders).rate)
    for axes in _grids(composer, given):
        if len(jobs) + math.prod(map(len, axes.values())) > MAX_JOBS:
            raise EmgtlError(f"This sweep has more than {MAX_JOBS:,} jobs, the limit. Split it into several.")
        for config, values in _points(composer, axes):
            first = config if first is None else first
            jobs.append(_job(values, rate_of))
    assert first is not None
    return Grid(first, jobs)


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
                raise EmgtlError(f"{override.input_line} is not a list of values. Write a,b,c or range(start,stop).")
            if not axes[key]:
                raise EmgtlError(f"{override.input_line} gives no values. Check it.")
    return axes


def _overrides(keys: Sequence[str], values: Sequence[str]) -> list[str]:
    return [
        key if key.startswith("~") and not value else f"{key}={value}" for key, value in zip(keys, values, strict=True)
    ]


def _grids(composer: Composer, given: Axes) -> Iterator[Axes]:
    for experiment in given.get("experiment", [""]):
        chosen = given | {"experiment": [experiment]} if experiment else given
        config = composer.compose([f"experiment={experiment}"] if experiment else [])
        for grid in config.grids or [config.hydra.sweeper.get("params") or {}]:
            yield _axes(composer, [f"{key}={value}" for key, value in grid.items()]) | chosen


def _points(composer: Composer, axes: Axes) -> Iterator[tuple[DictConfig, dict[str, Any]]]:
    filled = {key: _values(composer, key, axes[key]) for key in _FILLED_IN if key in axes}
    outer = {key: values for key, values in axes.items() if key not in filled}
    for point in product(*outer.values()):
        overrides = _overrides(list(outer), point)
        config = composer.compose(overrides)
        # Something may refer to a filled-in key, as seed=${subject} does.
        referred = re.search(rf"\$\{{\.*({'|'.join(_FILLED_IN)})\}}", str(OmegaConf.to_container(config)))
        with composer.explaining():
            values = plain(config)
            for inner in product(*filled.values()):
                chosen = dict(zip(filled, inner, strict=True))
                if referred or "${" in str(inner):
                    config.merge_with(chosen)
                    yield config, plain(config)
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
        if key not in (*SWEEP_KEYS, "grids", "explain", *type(folders).model_fields)
    }
    components = {
        "dataset": source,
        "folders": folders,
        "window": parse_window(values, lambda: rate_of(source, folders)),
        **parse_method(values),
        "protocol": parse_component(Protocol, values["protocol"], "protocol"),
    }
    return parse(Job, own | components)
