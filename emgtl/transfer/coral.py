"""Deep correlation alignment (Sun and Saenko, ECCV workshops, 2016)."""

from typing import TYPE_CHECKING

from pydantic import NonNegativeFloat

from emgtl.transfer.base import DomainAdaptation

if TYPE_CHECKING:
    from torch import Tensor

    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


def coral_loss(first: "Tensor", second: "Tensor") -> "Tensor":
    """‖C₁ − C₂‖² / 4d² for the covariances of two batches of windows × d features."""
    a, b = ((batch - batch.mean(0)) / max(1, len(batch) - 1) ** 0.5 for batch in (first, second))
    # By products between windows, since a network may have thousands of features.
    distance = (a @ a.T).square().sum() + (b @ b.T).square().sum() - 2 * (a @ b.T).square().sum()
    return distance / (4 * first.shape[1] ** 2)


class CORAL(DomainAdaptation):
    """Fine-tune on two domains, with a penalty on the difference between their features' covariances."""

    weight: NonNegativeFloat

    def adapt(self, calibration: "Calibration") -> "Network":
        from emgtl.transfer.domains import train_on_two_domains

        def penalty(first: "Tensor", second: "Tensor", _progress: float) -> "Tensor":
            return self.weight * coral_loss(first, second)

        return train_on_two_domains(calibration, calibration.pretrained_network(), self.labels, penalty)
