"""Ways to get a model for a new wearer. Planning imports this file, so torch is imported on use."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from emgtl.settings import Settings
from emgtl.training.settings import AlignmentSettings

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.training.calibration import Calibration


class Strategy(Settings):
    """Subclass this, and name the subclass as `_target_` in `conf/strategy/<name>.yaml`."""

    pretrains: ClassVar[bool] = True
    trains: ClassVar[bool] = True  # if not, `trainer.*` cannot affect its result
    labelled: ClassVar[bool] = True  # whether it may use the target's labels

    name: str

    @property
    def alignment(self) -> AlignmentSettings | None:
        """How the sources are aligned for pre-training, if they are."""
        return None

    @abstractmethod
    def adapt(self, calibration: "Calibration") -> "Network":
        """The network to test."""
