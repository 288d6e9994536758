"""Alignment of the electrode ring, then fine-tuning."""

from typing import TYPE_CHECKING

from emgtl.training.settings import AlignmentSettings
from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.features.windows import Examples
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class Align(Strategy):
    """Rotate and centre the target to match the aligned sources, then fine-tune."""

    _needs_torch = False

    centre: bool
    ring: bool

    @property
    def alignment(self) -> AlignmentSettings:
        return AlignmentSettings(centre=self.centre, ring=self.ring)

    def adapt(self, calibration: "Calibration") -> "Network":
        network, prior = calibration.pretrained_network(), calibration.prior
        assert prior is not None
        train, val = self.examples(calibration)
        calibration.aligner(self.alignment).align_target(network, train, prior)
        return calibration.fit(network, train, val)

    def examples(self, calibration: "Calibration") -> tuple["Examples", "Examples"]:
        return calibration.train, calibration.val
