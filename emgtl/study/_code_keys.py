"""The part of a run's key that names its code. It is empty for our own classes as they were first released."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from emgtl._utils.revisions import class_revisions, code_digest, is_ours, revisions
from emgtl._utils.settings import resolve_class, targets
from emgtl.config.composer import CONF
from emgtl.datasets.base import DatasetSource
from emgtl.datasets.corpus import Corpus
from emgtl.dsp.discriminant import USUAL, network_share
from emgtl.features.drift import is_under_another_name
from emgtl.features.sets import Covariance
from emgtl.training.settings import AlignmentSettings, FitSettings, TrainerSettings
from emgtl.transfer._method import Method
from emgtl.transfer.task_transfer import TaskTransfer

_CLASS, _CODE, _REVISION = "._target_", "._code_", "revision."
_ADDED_SINCE = {
    "level",
    "auto",
    "daily",
    "interrupted",
    "across",
    "disco",
    "synthetic_bursts",
    "broadband",
    "bursts",
    "burst_dtw",
    "burst_lda",
    "grip",
    "mav",
    "single_gestures",
    "regressor",
    "posterior",
    "kernel_ridge",
    "ridge",
    "linear",
    "libemg_regressor",
}  # users could take these names before


@cache
def _built_in(group: str) -> dict[str, str]:
    """The class behind each of a config group's own names."""
    texts = {path.stem: path.read_text("utf-8") for path in (CONF / group).glob("*.yaml")}
    return {name: found[1] for name, text in texts.items() if (found := re.search(r"_target_: ([\w.]+)", text))}


def _as_params(found: Mapping[str, int]) -> dict[str, str]:
    return {_REVISION + name: str(number) for name, number in found.items()}


def _class_params(group: str, name: str, path: str) -> dict[str, str]:
    expected = _built_in(group).get(name)
    # Our data sets take names of the user's choosing, and their samples are in the key.
    usual = expected == path or (expected is None and group == "dataset" and is_ours(path))
    return {} if usual else {group + _CLASS: path}


def component_code(group: str, component: Any) -> dict[str, str]:
    """For a data set, a feature set, a strategy or a protocol."""
    kind: type = type(component)
    params = _class_params(group, component.name, f"{kind.__module__}.{kind.__qualname__}")
    if digest := code_digest(kind):
        params[group + _CODE] = digest
    return params | _as_params(class_revisions(kind))


def _nested_code(group: str, values: Mapping[str, Any]) -> dict[str, str]:
    digests = [digest for target in targets(values) if (digest := code_digest(resolve_class(target, group)))]
    return {group + _CODE: "-".join(digests)} if digests else {}


def setup_code(source: DatasetSource, settings: FitSettings) -> dict[str, str]:
    """For what a fold shares with its pre-training."""
    model = settings.model
    params = component_code("dataset", source) | _class_params("model", model.name, model.target)
    if is_ours(model.target):  # by its name, because importing it would import torch
        params |= _as_params(revisions(model.target.rpartition(".")[2]))
        params |= _nested_code("model", model.model_dump())
    else:
        params |= _nested_code("model", {"_target_": model.target})
        params |= _as_params(class_revisions(resolve_class(model.target, "model")))
    if settings.features_read:
        params |= component_code("features", settings.features_read)
    return params | _as_params(revisions("Preprocess") if settings.preprocess.filters else {})


def training_code(key: str, trainer: TrainerSettings | None, alignment: AlignmentSettings | None) -> dict[str, str]:
    """For the training by gradient, with its callbacks, and for the alignment; each only if it takes place."""
    params = _as_params(revisions("training")) | _nested_code(key, trainer.keyed()) if trainer else {}
    return params | _as_params(revisions("alignment", "Covariance") if alignment else {})


def stream_code(adapts: bool, smooths: bool) -> dict[str, str]:
    used = {"streams": True, "adaptation": adapts, "smoothing": smooths}
    return _as_params(revisions(*(name for name in used if used[name])))


def following_code(follows_rest: bool, adapts_without_ring: bool) -> dict[str, str]:
    used = {"rest_level": follows_rest, "adapting_without_ring": adapts_without_ring}
    return _as_params(revisions(*(name for name in used if used[name])))


def adapting_code(method: Method, corpus: Corpus, target: int) -> dict[str, str]:
    """For a fold whose signal model decides. A plain discriminant of the wearer alone has always had the same one."""
    form, features, strategy = method.model.without_torch, method.features_read, method.strategy
    if form is None or not strategy.trains or not isinstance(features, Covariance):
        return {}
    usual_ridge = (method.model.model_extra or {}).get("ridge_alone", USUAL.ridge_alone) == USUAL.ridge_alone
    alone = strategy.alignment is None and not isinstance(strategy, TaskTransfer)
    plain = form.borrows and usual_ridge and alone and method.class_weights in (None, "balanced")
    used = {"adapting_from_the_fit": not plain, "drift_by_content": is_under_another_name(features, corpus, target)}
    return _as_params(revisions(*(name for name in used if used[name])))


def discriminant_code(settings: FitSettings, aligns: bool) -> dict[str, str]:
    if not ((form := settings.model.without_torch) and form.borrows):
        return {}
    used = {"balanced_discriminant": settings.class_weights == "balanced", "source_weight": aligns}
    return _as_params(revisions(*(name for name in used if used[name])))


def network_code(method: Method, people: int, ring: bool) -> dict[str, str]:
    """For covnet, whose network learns from a pool of this many people."""
    form, weight = method.model.without_torch, (method.model.model_extra or {}).get("discriminant")
    is_mixed = form and form.borrows and method.model.gradient and weight != 0 and method.strategy.alignment
    return _as_params(revisions("network_share")) if is_mixed and network_share(people, ring) < 1 else {}


def first_release_params(params: Mapping[str, str]) -> dict[str, str] | None:
    """The parameters that the first release gave the same run, when it did not yet key users' classes.

    None if they would be those of one of our own classes, whose runs must not be taken for a user's.
    """
    groups = {key.removesuffix(_CLASS) for key in params if key.endswith(_CLASS) and key.count(".") == 1}
    if any(params.get(group) in _built_in(group).keys() - _ADDED_SINCE for group in groups):
        return None
    return {
        key: value for key, value in params.items() if key not in {g + end for g in groups for end in (_CLASS, _CODE)}
    }
