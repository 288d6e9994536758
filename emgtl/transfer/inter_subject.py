"""No calibration: the sources' model as it is."""

from typing import TYPE_CHECKING

from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class InterSubject(Strategy):
    """Use the pre-trained network as it is, its input scaling included."""

    trains = False
    sees_wearer = False
    _needs_torch = False

    def adapt(self, calibration: "Calibration") -> "Network":
        return calibration.pretrained_network()
