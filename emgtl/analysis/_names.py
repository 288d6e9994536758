"""What a report calls data sets, protocols, methods and settings, where their keys would not do in a paper."""

import json
from collections.abc import Mapping
from contextlib import suppress

from emgtl.analysis import words
from emgtl.analysis.folds.columns import GIVEN, NULL
from emgtl.evaluation._measures import CLASSIFICATION

_DATA_SETS = {
    "3dc": ("3DC", "It has eleven gestures on an armband of ten electrodes at 1 kHz, in one wearing."),
    "myo": ("Myo", "It has seven gestures on a Myo armband, which has eight electrodes at 200 Hz."),
    "uci": ("UCI", "It has gestures on a Myo armband, in continuous recordings."),
    "ciil": ("CIIL", "It has five gestures on a Myo armband, which was turned by 45° before the second session."),
    "myo_readings": ("Myo readings", "Its continuous Myo sessions are crowd-recorded, and uneven in quality."),
    "kanoga": ("Kanoga", "It has 22 gestures on a Myo armband, in one wearing."),
    "kanoga_days": ("Kanoga days", "It has 22 gestures on 30 days, with a Myo worn neutrally or turned in or out."),
    "nearlab": ("Nearlab", "Its gestures are published as ready-cut windows."),
    "ninapro": ("Ninapro", "Its hand movements are from the Ninapro database."),
    "synthetic": ("synthetic", "It simulates muscles under a ring of electrodes, and says nothing about people."),
    "disco": ("DisCo", "It has nine brief gestures on a Myo armband, on two days and in several limb positions."),
    "daily": ("Daily activity", "It has walking, typing, writing and the like on a Myo armband, with no gestures."),
    "grip": (
        "Grip",
        "It has the force of squeezing a ball, as a share of each recording's greatest, beside a Myo armband. "
        "A recording's fifths stand for repetitions.",
    ),
    "synthetic_bursts": ("synthetic bursts", "It simulates brief gestures, and says nothing about people."),
}
# What a reader of any one table or figure must know about a data set.
CAVEATS = {"grip": "Grip's subjects are recordings of ten people, so intervals over them may be too narrow."}
LIBEMG = "libemg_regressor"
# The models of events and regressions.
_MODELS = {
    "bursts": ("burst model", "is a Student's t model of each gesture's burst of activity"),
    "burst_dtw": ("DTW neighbour", "takes the nearest calibration take under dynamic time warping"),
    "burst_lda": ("peak LDA", "is a linear discriminant of the stretch round a burst's peak"),
    "linear": ("linear baseline", "is a least-squares fit to its features"),
    LIBEMG: ("LibEMG", "regressor is that library's own"),
    "ridge": ("ridge", "is a ridge regression"),
    "kernel_ridge": ("kernel ridge", "is a kernel ridge regression"),
    "posterior": ("posterior mean", "gives the mean of the gestures' cues, each weighted by its probability"),
    "regressor": ("regressor", ""),
}
# What their strategies learn from: after a model's name, and in a methods paragraph.
_SOURCES = {
    "scratch": ("alone", "the wearer's recordings alone"),
    "align": ("with other people", "other people's recordings beside the wearer's"),
    "population": ("of other people", "other people's recordings alone"),
    "inter_subject": ("trained on other people", "training on other people's recordings"),
}
_PROTOCOLS = {
    "loo": "leave one out",
    "kfold": "k-fold",
    "time_split": "split in time",
    "cross_session": "later sessions",
    "no_calibration": "no calibration",
    "new_gestures": "new gestures",
    "interrupted": "with daily activity",
    "across": "across a factor",
    "single_gestures": "from single gestures",
}
_STEPS = dict.fromkeys(("adaptation", "adapting_from_the_fit", "adapting_without_ring"), "adapting")
_STEPS |= {"rest_level": "adapting", "drift_by_content": "adapting", "source_weight": "alignment"}
_STEPS |= {"AlignUnlabelled": "alignment without labels", "balanced_discriminant": "balanced classes"}


def data_set(name: str, names: Mapping[str, str]) -> str:
    return names.get(name) or _DATA_SETS.get(name, (name,))[0]


def description(name: str, descriptions: Mapping[str, str]) -> str:
    return descriptions.get(name) or _DATA_SETS.get(name, ("", ""))[1]


def protocol(name: str, names: Mapping[str, str]) -> str:
    return names.get(name) or _PROTOCOLS.get(name, name)


def model(name: str, task: str, names: Mapping[str, str]) -> str:
    return names.get(name) or (name if task == CLASSIFICATION else _MODELS.get(name, (name,))[0])


def what_a_model_is(name: str, cued: bool) -> str:
    """The end of a sentence that starts with its name, or nothing."""
    if name == "regressor":
        name = "posterior" if cued else "kernel_ridge"
    return _MODELS.get(name, ("", ""))[1]


def sources(strategy: str, *, short: bool) -> str:
    return _SOURCES.get(strategy, (strategy, strategy))[not short]


def code_of(setting: str) -> str | None:
    """For a setting that only tells which code ran, what that code does. Nobody types such a setting."""
    group, _, rest = setting.partition(".")
    if group == "revision":
        return _STEPS.get(rest, rest.replace("_", " ").lower())
    of_an_object = setting in ("model.code", "model.given", "features.code", "features.samples")
    if of_an_object or setting.endswith("._code_") or rest == "_target_":
        return {"dataset": "the data set", "pretrain": "pre-training"}.get(group, f"the {group}")
    return None


def values(text: str) -> str:
    """The setting [1, 2] as "1 and 2"."""
    with suppress(ValueError):
        if isinstance(items := json.loads(text), list):
            return words.listed(items)
    return text


def axes(text: str) -> str:
    """The setting [["bend", ["flexion", "extension"]]] as "bend (flexion against extension)"."""
    with suppress(ValueError, TypeError):
        return words.listed(f"{name} ({' against '.join(ends)})" for name, ends in json.loads(text))
    return text


def _phrase(key: str, value: str, variant: Mapping[str, str], names: Mapping[str, str], task: str) -> str:
    factor = variant.get("protocol.factor", "session")
    if key.startswith("protocol.where."):
        return f"{key.removeprefix('protocol.where.')} {values(value)}"
    if key in GIVEN and value.isdecimal():
        return words.count(int(value), f"{key.partition('.')[2]} repetition")
    phrases = {
        "smooth": "smoothed",
        "gate": "gated" if value == "true" else f"gate {value}",
        "protocol.rotation": f"turned by {value} electrode{'s' * (value != '1')}",
        "dataset.gestures": f"{value} gestures",
        "protocol.factor": "" if "protocol.train" in variant else f"trained on the first {value}",
        "protocol.train": f"trained on {factor} {values(value)}",
    }
    if task != CLASSIFICATION:
        phrases |= {"lag": f"lag {value} s", "dataset.classes": f"only {values(value)}"}
        phrases |= {"dataset.targets": f"for {values(value)}", "dataset.cues.axes": f"for {axes(value)}"}
        phrases["model.algorithm"] = ""  # it is part of the method's name
    if key == "features" and value in names:
        return names[value]
    return phrases[key] if key in phrases and value != NULL else f"{key}={value}"


def method(
    parts: list[str],
    variant: Mapping[str, str],
    versions: Mapping[tuple[str, str], int],
    names: Mapping[str, str],
    task: str,
) -> str:
    """`parts` are the model, the strategy and whether it adapts, as far as they need saying.

    `versions` numbers the values of the settings that tell which code ran.
    """
    more = [
        f"version {versions[key, value]} of {what}"
        if (what := code_of(key))
        else _phrase(key, value, variant, names, task)
        for key, value in variant.items()
        if key != "adapt" and (not code_of(key) or (key, value) in versions)
    ]
    text = " ".join(names.get(part, part) for part in parts)
    text += f" ({', '.join(filter(None, more))})" if any(more) else ""
    return names.get(text, text)
