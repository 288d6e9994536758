"""Alignment and fine-tuning on pseudo-labels."""

from typing import TYPE_CHECKING

import numpy as np

from emgtl.dsp.pseudo_labels import LEAST_CLARITY, clarity, guess_labels
from emgtl.transfer.align import Align

if TYPE_CHECKING:
    from emgtl.features.windows import Examples
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration

_UNSURE = (
    "unsure: the recordings match the other people's gestures poorly, so the guessed labels may be wrong. "
    "Check its decisions, or give labels and use strategy=align"
)


class AlignUnlabelled(Align):
    """The same, on guessed labels. Every gesture of the sources must occur, in any amount."""

    labelled = False

    def adapt(self, calibration: "Calibration") -> "Network":
        network = super().adapt(calibration)
        guessed, prior = calibration.fitted_on, calibration.prior
        assert guessed is not None and prior is not None
        if clarity(calibration.aligner(self.alignment).features(guessed), guessed.labels, prior) < LEAST_CLARITY:
            network.warning = network.warning or _UNSURE
        return network

    def examples(self, calibration: "Calibration") -> tuple["Examples", "Examples"]:
        aligner, prior = calibration.aligner(self.alignment), calibration.prior
        assert prior is not None

        def guessed(examples: "Examples") -> "Examples":
            features = aligner.features(examples)
            # Windows come in the order of their labels, so that is forgotten too. No turn changes this order.
            order = np.argsort(np.square(features, dtype=np.float64).sum(1), kind="stable")
            return examples.select(order, guess_labels(features[order], prior))

        val = calibration.val
        return guessed(calibration.train), guessed(val) if calibration.validates else val.select(np.arange(0))
