"""Adaptive batch normalisation (Li et al., 2016)."""

from typing import TYPE_CHECKING

from emgtl.errors import EmgtlError
from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class AdaBN(Strategy):
    """Keep every weight, and take the normalisation statistics from the target's unlabelled windows."""

    trains = False
    labelled = False

    def check_network(self, network: "Network", model: str) -> None:
        from emgtl.transfer.batch_norm import batch_norms

        if not batch_norms(network):
            raise EmgtlError(
                f"model={model} has no batch normalisation for strategy={self.name} to adapt. "
                "Use model=cnn, or strategy=align_unlabelled."
            )

    def adapt(self, calibration: "Calibration") -> "Network":
        from emgtl.transfer.batch_norm import estimate_statistics

        network = calibration.pretrained_network()
        network.scaler.fit(*calibration.train.moments())
        estimate_statistics(network, calibration.train)
        return network
