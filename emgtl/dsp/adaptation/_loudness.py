"""Where a window's features say how loud each channel is."""

from typing import NamedTuple, Self

import numpy as np

from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.covariance import on_diagonal

_USUAL_RISE = 4.0  # of raw EMG's mean log power, from rest to the strongest gesture


class Loudness(NamedTuple):
    """`gain * features[places]` is each channel's log power, band after band, or something on a like scale."""

    places: np.ndarray
    gain: float = 1.0

    @classmethod
    def of(cls, model: SignalModel, channels: int, levels: bool) -> Self:
        """With `levels` the features are a level a channel. Those are in the sensor's units, which the gain undoes."""
        if not levels:
            return cls(on_diagonal(channels, model.means.shape[1]))
        rise = max(np.ptp(model.means[model.known].mean(1)), np.sqrt(model.within.diagonal().mean()))
        return cls(np.ones(channels, dtype=bool), _USUAL_RISE / float(rise))
