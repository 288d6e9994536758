"""Adaptive batch normalisation (Li et al., 2016)."""

from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator

from emgtl.errors import EmgtlError
from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


def _count_as_flag(value: object) -> object:
    """Its config gives it `protocol.unlabelled`. False becomes None, which a run's key leaves out."""
    return (bool(value) or None) if isinstance(value, int) else value


class AdaBN(Strategy):
    """Keep every weight, and take the normalisation statistics from the target's unlabelled windows.

    With `labels` it is first fine-tuned on the labelled windows, so that the wearer's first session is the source.
    """

    uses_unlabelled = True

    labels: Annotated[bool | None, BeforeValidator(_count_as_flag)] = None

    @property
    def labelled(self) -> bool:  # type: ignore[override]
        return bool(self.labels)

    @property
    def trains(self) -> bool:  # type: ignore[override]
        return bool(self.labels)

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
        if self.labels:
            network.scaler.fit(*calibration.train.moments())
            calibration.fit(network).cpu()
        target = calibration.unlabelled if len(calibration.unlabelled) else calibration.train
        network.scaler.fit(*target.moments())
        estimate_statistics(network, target)
        return network
