"""Training on the source subjects."""

import numpy as np

from emgtl.dsp.alignment import Prior
from emgtl.models.network import Network
from emgtl.training.prediction import predict_proba
from emgtl.training.settings import AlignmentSettings
from emgtl.transfer.calibration import Calibration


def train_on_sources(calibration: Calibration, alignment: AlignmentSettings | None) -> tuple[Network, Prior | None]:
    """The pre-trained network and, if the sources were aligned, what they say about a new person."""
    network, prior = calibration.new_network(), None
    if alignment is None:
        network.scaler.fit(*calibration.train.moments())
        calibration.fit(network)
    else:
        train, val, prior, common = calibration.aligner(alignment).align_sources(calibration.train, calibration.val)
        calibration.fit(network, train, val)
        network.scaler.fit(common.mean, common.deviation)  # for a target that is not centred
    if "val_loss" not in calibration.curves:  # a closed form has no epochs, but candidates are chosen by this loss
        chances = predict_proba(network, calibration.val, calibration.compute)
        right = chances[np.arange(len(chances)), calibration.val.labels]
        calibration.curves["val_loss"] = [float(-np.log(right.clip(min=1e-30)).mean())]
    return network, prior
