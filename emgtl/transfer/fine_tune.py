"""Fine-tuning: the strategies no_reset, fc_reset and frozen."""

from typing import TYPE_CHECKING

from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class FineTune(Strategy):
    """Train the pre-trained network further, on the target."""

    reset_head: bool
    freeze_backbone: bool

    def adapt(self, calibration: "Calibration") -> "Network":
        network = calibration.pretrained_network()
        network.scaler.fit(*calibration.train.moments())
        if self.reset_head:
            calibration._reset_head(network)
        if self.freeze_backbone:
            network.backbone.requires_grad_(False).eval()  # eval fixes the normalisation statistics
        return calibration.fit(network)
