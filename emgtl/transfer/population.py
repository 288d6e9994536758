"""No calibration: the model of the sources that `emgtl population` would make."""

from abc import abstractmethod
from typing import TYPE_CHECKING

from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.adaptation.population import FEWEST_PEOPLE, fit_population
from emgtl.dsp.ring import orientations
from emgtl.errors import EmgtlError
from emgtl.features.cache import Features
from emgtl.features.sessions import by_session
from emgtl.features.sets import Covariance
from emgtl.training.settings import FitSettings
from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


class FromOtherPeople(Strategy):
    """Its model is a signal model of other people, which `adapt=true` moves to the wearer."""

    trains = False
    sees_wearer = False
    brings_signal_model = True

    def check_settings(self, settings: FitSettings) -> None:
        super().check_settings(settings)
        if not (settings.model.target.endswith(".Discriminant") and isinstance(settings.features, Covariance)):
            raise EmgtlError(f"strategy={self.name} needs model=discriminant on features=covariance. Use those.")

    @abstractmethod
    def signal_model(self, calibration: "Calibration") -> SignalModel: ...

    def adapt(self, calibration: "Calibration") -> "Network":
        import torch

        network, calibration.signal_model = calibration.new_network(), self.signal_model(calibration)
        weight, bias = map(torch.from_numpy, linear_rule(calibration.signal_model))
        network.head.load_state_dict({"weight": weight, "bias": bias})
        return network


class Population(FromOtherPeople):
    """The sources' gesture means in one orientation, and how people differ from those."""

    def signal_model(self, calibration: "Calibration") -> SignalModel:
        sources, corpus = calibration.sources, calibration.inputs.corpus
        assert isinstance(sources, Features)
        if len(people := by_session(sources)) < FEWEST_PEOPLE:
            raise EmgtlError(
                f"strategy={self.name} takes {FEWEST_PEOPLE} sources who have a session with every gesture, and there "
                f"are {len(people)}. Widen the sources."
            )
        orders = sources.cache.feature_set.reordered(orientations(corpus.channels, corpus.ring), corpus)
        return fit_population(people, len(corpus.classes), orders)
