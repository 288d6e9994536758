"""Domain-adversarial training (Ganin et al., JMLR, 2016)."""

from typing import TYPE_CHECKING

from pydantic import NonNegativeFloat, PositiveInt

from emgtl.transfer.base import DomainAdaptation

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class DANN(DomainAdaptation):
    """Fine-tune on two domains, against an adversary that tries to tell their features apart."""

    weight: NonNegativeFloat
    hidden: PositiveInt

    def adapt(self, calibration: "Calibration") -> "Network":
        from emgtl.transfer.domains import Adversary, train_on_two_domains

        network = calibration.pretrained_network()
        adversary = Adversary(network.head.in_features - network.passed_through, self.hidden, self.weight)
        return train_on_two_domains(calibration, network, self.labels, adversary)
