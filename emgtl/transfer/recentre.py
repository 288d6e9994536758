"""Riemannian re-centring (Zanini et al., IEEE Transactions on Biomedical Engineering, 2018)."""

from typing import TYPE_CHECKING

from pydantic import Field

from emgtl.errors import EmgtlError, require_extra
from emgtl.features.sets import Covariance
from emgtl.training.settings import FitSettings
from emgtl.transfer.base import DomainAdaptation

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class Recentre(DomainAdaptation):
    """Move each person's and each session's covariances so that their Riemannian mean is the identity."""

    source_weight: float = Field(ge=0, le=1)

    def check_settings(self, settings: FitSettings) -> None:
        super().check_settings(settings)
        from emgtl.models.riemann import Riemann

        if not (issubclass(settings.model.kind(), Riemann) and isinstance(settings.features, Covariance)):
            raise EmgtlError(f"strategy={self.name} needs model=riemann on features=covariance. Use those.")
        require_extra("pyriemann", "riemann", "model=riemann")

    def adapt(self, calibration: "Calibration") -> "Network":
        from emgtl.models.riemann import Riemann

        network, later = calibration.pretrained_network(), calibration.unlabelled
        assert isinstance(network, Riemann)
        if self.labels:
            network.source_weight = self.source_weight
            calibration.fit(network)
        if len(later) or not self.labels:
            network.recentre(later if len(later) else calibration.without_labels(calibration.train))
        return network
