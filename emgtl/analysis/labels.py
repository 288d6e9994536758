"""Which settings a condition's label must name to tell it from its neighbours."""

from collections import Counter, defaultdict
from collections.abc import Collection

from emgtl.analysis import _names, words
from emgtl.analysis.folds.columns import FLAGS, GIVEN, unset_value

# These change what is asked of a model, so scores on either side of them cannot be ranked.
TASK = [f"dataset.{name}" for name in ("classes", "against_rest", "labels", "unmarked", "palm", "rest", "exercise")]
TASK += ["dataset.gestures", "protocol.rotation", "protocol.factor", "protocol.train"]
TARGETS = ["dataset.targets", *(f"dataset.cues.{name}" for name in ("axes", "combined", "rest"))]
TASK += TARGETS
# A reader assumes that these are off, so a label names them however many folds have them on.
WHERE = "protocol.where."
_ALWAYS_NAMED = (*TASK, WHERE, *GIVEN, *FLAGS, "best_features", "class_weights", "preprocess.")
_THEIR_FEATURES = {"linear": "mav", _names.LIBEMG: "htd"}
_USUAL = 0.8  # of the folds


def owner(setting: str) -> str | None:
    """The part of a method that a setting belongs to. Two models differ in their own settings anyway."""
    group = setting.partition(".")[0]
    if group in ("model", "trainer", "features", "pretrain", "best_features", "best_features_by"):
        return "model"
    return group if group in ("strategy", "protocol") else None


def scope(setting: str, settings: Collection[str]) -> list[str]:
    """The columns that runs must share for a difference in `setting` to need a mention."""
    keys = ["dataset", part] if (part := owner(setting)) else ["dataset"]
    return [*keys, "features"] if setting.startswith("features.") and "features" in settings else keys


def _unnamed_value(setting: str, folds: Counter[str]) -> str | None:
    """The one value that labels leave out, given how many folds have each."""
    unset = unset_value(setting)
    if setting.startswith(_ALWAYS_NAMED):
        return unset
    commonest, number = folds.most_common(1)[0]
    usual = commonest if number > _USUAL * folds.total() and (setting != "features" or len(folds) == 1) else None
    # Null is the default of most settings. A model's own may have another, and early stopping is on by default.
    if setting.endswith("trainer.patience") or (usual and owner(setting) == "model" and not setting.endswith("_")):
        return usual
    return unset if unset in folds else usual


def variants_of(heads: list[dict[str, str]], sizes: list[int], columns: list[str]) -> list[dict[str, str]]:
    """The settings that each label names. `heads` has a row of each condition, and `sizes` its number of folds."""
    variants: list[dict[str, str]] = [{} for _ in heads]
    for name in columns:
        keys = ["protocol", *scope(name, heads[0])]
        scopes = [tuple(head[key] for key in keys) for head in heads]
        folds: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        for head, size, own in zip(heads, sizes, scopes, strict=True):
            if head[name]:
                folds[own][head[name]] += size
        for head, variant, own in zip(heads, variants, scopes, strict=True):
            if head[name] and head[name] != _unnamed_value(name, folds[own]):
                variant[name] = head[name]
    _name_features(heads, variants)
    for name in columns:
        # pretrain.trainer.lr follows trainer.lr unless told otherwise, and once is enough to say it.
        leader = name.removeprefix("pretrain.")
        if leader != name and leader in columns and all(h[name] == h[leader] for h in heads if h[name] and h[leader]):
            for variant in variants:
                if leader in variant:
                    variant.pop(name, None)
    return variants


def _name_features(heads: list[dict[str, str]], variants: list[dict[str, str]]) -> None:
    """Models that read different features would otherwise seem to differ only as classifiers."""
    silent = [(h, v) for h, v in zip(heads, variants, strict=True) if h.get("features") and "features" not in v]
    for head, variant in silent:
        peers = (other for other, _ in silent if all(other[key] == head[key] for key in ("dataset", "strategy")))
        if any(other["features"] != head["features"] for other in peers):
            variant["features"] = head["features"]


def without_usual_features(heads: list[dict[str, str]], variants: list[dict[str, str]]) -> None:
    """A regression's baselines are defined by their features, which need no naming while other models share theirs."""
    for dataset in {head["dataset"] for head in heads}:
        own = [(h, v) for h, v in zip(heads, variants, strict=True) if h["dataset"] == dataset and h.get("features")]
        usual = all(h["features"] == _THEIR_FEATURES.get(h["model"], h["features"]) for h, _ in own)
        if usual and len({h["features"] for h, _ in own if h["model"] not in _THEIR_FEATURES}) <= 1:
            for _, variant in own:
                variant.pop("features", None)


def _unsaid(name: str, variant: dict[str, str]) -> bool:
    return name not in variant and name.removeprefix("pretrain.") not in variant


def columns_note(heads: list[dict[str, str]], variants: list[dict[str, str]], columns: list[str]) -> str:
    unsaid = [
        f"{name} is {' or '.join(sorted(values))}"
        for name in columns
        if not _names.code_of(name)
        and (values := {h[name] for h, v in zip(heads, variants, strict=True) if _unsaid(name, v)} - {""})
        and values != {unset_value(name)}  # that a setting is off goes without saying
    ]
    silent = f" Where a label does not say, {words.listed(unsaid)}." if unsaid else ""
    said = dict.fromkeys(f"the code for {what}" if (what := _names.code_of(name)) else name for name in columns)
    return f"Runs differ in {words.listed(said)}, and are kept apart; summary.csv has the values.{silent}"
