"""How a run is laid out in MLflow. Users keep these runs, so a change here needs a new FORMAT_VERSION.

Parameters are the run's settings under their config keys (`strategy`, `window.size`, `trainer.lr`), as
text. A setting that cannot affect a run is absent from it: `scratch` has no `pretrain.*`. The parameters
`<group>._target_`, `<group>._code_` and `revision.<algorithm>` name code that differs from the first release's.
"""

import json
from dataclasses import dataclass, field

from emgtl.datasets.corpus import Corpus

FORMAT_VERSION = 1

# Tags set when a run starts.
FORMAT = "emgtl.format"
KIND = "emgtl.kind"  # FOLD or PRETRAINING
KEY = "emgtl.key"  # hash of the settings and data that decide the result
LEAK = "emgtl.leak"  # why the result leaks test data; absent when it does not
SIMULATED = "emgtl.simulated"  # "true" for simulated data; otherwise absent
DATA_DIGEST = "emgtl.data_digest"  # content of the whole data set
SUBJECT_DIGEST = "emgtl.subject_digest"  # content of the target's recordings; equal for twins
SOURCES_DIGEST = "emgtl.sources_digest"  # content of the pre-training pool; absent without one
CLASSES = "emgtl.classes"  # JSON list of gesture names
COMPUTE = "emgtl.compute"  # the path that the `compute` setting came to on this machine
FEATURES_COMPUTE = "emgtl.features_compute"  # the same for covariance features; absent without them
LEFT_OUT = "emgtl.left_out"  # recordings withheld because they repeat the target's or the test's
COMMIT = "emgtl.commit"  # the Git commit of the code; absent when it is not known
SAW = "emgtl.saw"  # in words, what the method saw of the session or the part that tests it
FACTORS = "emgtl.factors"  # JSON: the values of each factor in the test part
VERSION_PREFIX = "version."  # followed by a package's name

# Tags set when it ends.
ERROR = "emgtl.error"  # why it failed
PRETRAINED = "emgtl.pretrained"  # KEY of the pre-training that the fold started from
WARNING = "emgtl.warning"  # "untrained: …" or "not converged: …", with the reason; absent when the fit went well
TIMELINE = "emgtl.timeline"  # for a stream, JSON of {"seconds": a bin's width, "right": [windows], "scored": [windows]}
# Of events, JSON of {"gestures": [name], "counts": a row a gesture, by its event's name, then none, then several}.
EVENT_CONFUSION = "emgtl.event_confusion"
TRACE = "emgtl.trace"  # of a regression's first seconds, JSON of "seconds", "names", "full_scale", "target", "output"
R2_BY_TARGET = "emgtl.r2_by_target"  # JSON of {name: R²}
# Copies from DETAILS_FILE, so that an analysis need not fetch a file a run. Absent past MAX_TAG_LENGTH.
CONFUSION = "emgtl.confusion"  # JSON of details["confusion"]["test"]
FIT_CONFUSION = "emgtl.fit_confusion"  # JSON of the rest of details["confusion"]; the first release lacks it
CURVES = "emgtl.curves"  # JSON of details["curves"]
COMPLETE = "emgtl.complete"  # "true", written last. Only a run with this mark counts.

MAX_TAG_LENGTH = 5000

FOLD = "fold"
PRETRAINING = "pretraining"
# Pre-trainings go to an experiment of this longer name, so that the study's own holds one run a fold.
PRETRAINING_SUFFIX = "-pretraining"

# Metrics. These three are on the test windows; with the prefixes `train_` and `val_` on the others.
SCORES = ("f1", "f1_macro", "accuracy")
BALANCED_ACCURACY = "balanced_accuracy"  # mean recall, in the same three forms; the first release lacks it
FALSE_ACTIVATIONS = "false_activations"  # for each minute of rest; these two only for a continuous stream
DELAY = "delay"  # seconds from a cue to the first right decision, as a median
# A stream with rest also has rest_recall and gesture_recall. protocol=interrupted adds accuracy_before, accuracy_after,
# time_in_gesture, false_an_hour, and false_an_hour.<activity>.
# Runs with the parameter `task` have that task's metrics in place of all those. These are the main ones, with titles.
SCORES_OF_OTHER_TASKS = {
    "events": {"right": "right", "missed": "missed", "wrong": "wrong", "doubled": "doubled", "peak_delay": "delay (s)"},
    "regression": {"r2": "R²", "rmse": "RMSE", "rest_output": "output at rest"},
}
SECONDS = "seconds"  # from the start of training to the end of the test
SECONDS_COMPUTING = "seconds_computing"  # of those, in training steps, closed-form fits and evaluation
SECONDS_CPU = "seconds_cpu"  # processor time for the training and test windows' features, fitting, and the test

# Artifacts. The details are JSON: {"classes": [name], "confusion": {"train" | "val" | "test": counts, a
# row a true class}, "curves": {"train_loss" | "val_loss": [value an epoch]}}. A strategy that trains
# nothing has no curves, and a part without windows has no confusion matrix. With best_features,
# "features" names those that were kept.
DETAILS_FILE = "details.json"
PREDICTIONS_FILE = "predictions.csv"
CHECKPOINT_FILE = "model.safetensors"


@dataclass(frozen=True)
class RunIdentity:
    kind: str
    key: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]
    earlier_key: str | None = None  # its key in the first release, which did not key users' classes


@dataclass(frozen=True)
class RunResult:
    metrics: dict[str, float]
    curves: dict[str, list[float]]
    tags: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def data_tags(corpus: Corpus) -> dict[str, str]:
    tags = {DATA_DIGEST: corpus.digest, CLASSES: json.dumps(corpus.outputs, ensure_ascii=False)}
    return tags | ({SIMULATED: "true"} if corpus.simulated else {})
