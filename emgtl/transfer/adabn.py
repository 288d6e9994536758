"""Adaptive batch normalisation (Li et al., 2016)."""

from typing import TYPE_CHECKING

from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.training.calibration import Calibration


class AdaBN(Strategy):
    """Keep every weight, and take the normalisation statistics from the target's unlabelled windows."""

    trains = False
    labelled = False

    def adapt(self, calibration: "Calibration") -> "Network":
        from emgtl.transfer.batch_norm import estimate_statistics

        network = calibration.pretrained_network()
        network.scaler.fit(*calibration.train.moments())
        estimate_statistics(network, calibration.train)
        return network
