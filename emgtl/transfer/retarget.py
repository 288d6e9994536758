"""A pre-trained model for a wearer whose gestures need not be the sources'."""

from collections.abc import Sequence

import numpy as np

from emgtl.datasets.corpus import Recording
from emgtl.dsp.alignment import class_means
from emgtl.errors import EmgtlError
from emgtl.features.inputs import Inputs
from emgtl.models.checkpoint import Checkpoint
from emgtl.transfer.base import Strategy


def matching(classes: Sequence[str], start: Checkpoint) -> list[int] | None:
    """For each of the wearer's gestures its place among the sources', if they are the same gestures."""
    ours, theirs = (
        [name.replace("_", " ").casefold() for name in names] for names in (classes, start.about["recipe"]["classes"])
    )
    return [theirs.index(name) for name in ours] if sorted(ours) == sorted(theirs) else None


def check_start(start: Checkpoint, strategy: Strategy, classes: Sequence[str], mend: str) -> None:
    """Refuse a pre-trained model that the strategy cannot start from. `mend` says how to rename gestures."""
    if bool(strategy.alignment) != (start.prior is not None):
        fitting = "strategy=align" if start.prior else "strategy=fc_reset"
        raise EmgtlError(f"That model was not pre-trained for strategy={strategy.name}. Use {fitting}.")
    if matching(classes, start) is None and not (strategy.trains and strategy.labelled):
        theirs = ", ".join(start.about["recipe"]["classes"])
        raise EmgtlError(f"strategy={strategy.name} needs the source's gestures: {theirs}. {mend}")


def retarget(start: Checkpoint, inputs: Inputs, train: Sequence[Recording]) -> Checkpoint:
    """`start` with the classes of `inputs`. For other gestures it keeps the backbone and the prior's covariances."""
    classes = inputs.corpus.classes
    arrays, order = dict(start.arrays), matching(classes, start)
    for name in {"head.weight", "head.bias", "prior.means"} & arrays.keys():
        old = arrays[name]
        arrays[name] = old[order] if order else np.zeros((len(classes), *old.shape[1:]), old.dtype)
    for name in {"spread", "offset"} & arrays.keys() if order else ():  # a classical model's last step
        arrays[name] = arrays[name][..., order]
    if order is None and start.prior:
        examples = inputs.cut(train)
        means = class_means(inputs.covariances.lookup(examples.subjects, examples.rows), examples.labels, len(classes))
        arrays["prior.means"] = means[0] - means[0].mean(0)
    return Checkpoint(arrays, start.about)
