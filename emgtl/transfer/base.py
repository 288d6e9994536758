"""Ways to get a model for a new wearer. Planning imports this file, so torch is imported on use."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from emgtl._utils.revisions import is_ours
from emgtl._utils.settings import Settings
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.training.settings import AlignmentSettings, FitSettings

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class Strategy(Settings):
    """Subclass this, and name the subclass as `_target_` in `conf/strategy/<name>.yaml`."""

    pretrains: ClassVar[bool] = True
    trains: ClassVar[bool] = True  # if not, `trainer.*` cannot affect its result
    labelled: ClassVar[bool] = True  # whether it may use the target's labels
    uses_unlabelled: ClassVar[bool] = False  # whether it learns from `calibration.unlabelled`
    sees_wearer: ClassVar[bool] = True  # if not, it can do without a training part
    brings_signal_model: ClassVar[bool] = False  # whether it sets `calibration.signal_model`
    _needs_torch: ClassVar[bool] = True  # if not, it uses only what every `Model` has

    name: str

    @property
    def alignment(self) -> AlignmentSettings | None:
        """How the sources are aligned for pre-training, if they are."""
        return None

    @abstractmethod
    def adapt(self, calibration: "Calibration") -> "Network":
        """The network to test."""

    def in_numpy(self, settings: FitSettings) -> bool:
        """Whether it fits this model without torch. A user's strategy, even a subclass, is given a torch module."""
        form = settings.model.without_torch
        suits = bool(form and form.model) and not settings.model.gradient and settings.device in ("auto", "cpu")
        return suits and not self._needs_torch and is_ours(type(self).__module__)

    def check_network(self, network: "Network", model: str) -> None:
        """Refuse a network on which this strategy would do nothing. A sweep calls this before it starts."""

    def check_data(self, settings: FitSettings, corpus: Corpus, window: Window) -> None:
        """Refuse a data set that this strategy cannot be tested on."""

    def check_settings(self, settings: FitSettings) -> None:
        """Refuse a model, or options, that cannot go with this strategy."""
        model = settings.model
        if model.strategies is not None and self.name not in model.strategies:
            raise EmgtlError(
                f"model={model.name} cannot work with strategy={self.name}. "
                f"Use one that it works with: {', '.join(model.strategies)}."
            )
        if model.reads == "features" and settings.features is None:
            raise EmgtlError(f"model={model.name} reads features. Choose a set, such as features=covariance.")
        if settings.best_features and model.reads != "features":
            raise EmgtlError(f"model={model.name} reads raw windows, so best_features= cannot apply. Leave it out.")
        if settings.best_features and self.pretrains:
            raise EmgtlError(
                "best_features= would change what a pre-trained model reads. Use it with strategy=scratch."
            )
        own = model.model_extra or {}
        if settings.class_weights and (own.get("class_weight") or own.get("estimator", {}).get("class_weight")):
            raise EmgtlError("class_weights= and model.class_weight= would both weigh the classes. Give only one.")


class DomainAdaptation(Strategy):
    """A strategy that can use the wearer's labels or do without, and can learn from a later session's windows."""

    uses_unlabelled = True

    labels: bool

    @property
    def labelled(self) -> bool:  # type: ignore[override]
        return self.labels
