"""No transfer: the baseline that every other strategy must beat."""

from typing import TYPE_CHECKING

from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class Scratch(Strategy):
    """Train on the target alone."""

    pretrains = False
    _needs_torch = False

    def adapt(self, calibration: "Calibration") -> "Network":
        network = calibration.new_network()
        network.scaler.fit(*calibration.train.moments())
        return calibration.fit(network)
