"""Transfer from a wearer's own basic gestures to new ones (Soroushmojdehi et al., Frontiers in Neuroscience, 2022)."""

from collections.abc import Sequence
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field, PositiveInt

from emgtl.datasets._annotations import plain_name
from emgtl.dsp.alignment import class_means
from emgtl.dsp.discriminant import NEVER
from emgtl.errors import EmgtlError
from emgtl.features.cache import Features
from emgtl.features.windows import Examples
from emgtl.training.settings import FitSettings
from emgtl.transfer.base import Strategy

if TYPE_CHECKING:
    from emgtl.models.network import Network
    from emgtl.transfer.calibration import Calibration


def parts_of(classes: Sequence[str], known: int) -> dict[int, tuple[int, int]]:
    """For each new gesture whose name joins two known ones, as `fist_flexion` does, the places of those two."""
    names = [plain_name(name) for name in classes]
    pairs = {f"{names[a]} {names[b]}": (a, b) for a, b in permutations(range(known), 2)}
    return {place: pairs[names[place]] for place in range(known, len(names)) if names[place] in pairs}


def pulled_to_parts(examples: Features, parts: dict[int, tuple[int, int]], pull: float) -> Features:
    """The same windows, with each combined gesture moved towards the mean of its parts.

    The combined gestures keep their common centre, since two movements at once take more effort than one.
    """
    means, present = class_means(examples.values, examples.labels, len(examples.cache.corpus.classes))
    combined = [place for place, pair in parts.items() if present[[place, *pair]].all()]
    if not combined:
        return examples
    gaps = np.stack([means[list(parts[place])].mean(0) - means[place] for place in combined])
    shifts = np.zeros_like(means)
    shifts[combined] = pull * (gaps - gaps.mean(0))
    moved = examples.select(np.arange(len(examples)))
    moved.values = moved.values + shifts[moved.labels]
    return moved


class TaskTransfer(Strategy):
    """Learn from the wearer's first `known` gestures, and decide among the others.

    A network trains on the known gestures, and then with a fresh head on the new ones. A discriminant pools its
    covariance over both. On features, a gesture that combines two known ones is also pulled towards them.
    """

    pretrains = False
    _needs_torch = False

    known: PositiveInt | None
    pull: float = Field(ge=0, le=1)

    def check_settings(self, settings: FitSettings) -> None:
        super().check_settings(settings)
        if self.known is None:
            raise EmgtlError(f"strategy={self.name} must know which gestures are new. Use protocol=new_gestures.")

    def adapt(self, calibration: "Calibration") -> "Network":
        assert self.known is not None
        train, val, network = calibration.train, calibration.val, calibration.new_network()
        (known, new), (known_val, new_val) = self._divide(train), self._divide(val)
        if not len(known) or len(np.unique(new.labels)) < 2:
            raise EmgtlError(
                f"strategy.known={self.known} needs windows of the first {self.known} gestures, and of two others. "
                "Lower it, or record more gestures."
            )
        network.scaler.fit(*train.moments())
        if isinstance(train, Features):
            train = pulled_to_parts(train, parts_of(calibration.inputs.corpus.classes, self.known), self.pull)
        if calibration.settings.model.gradient:
            from emgtl.models.network import initialise

            calibration.fit(network, known, known_val)
            initialise(network.head)
            train, val = self._divide(train)[1], new_val
        calibration.fit(network, train, val)
        # The outcome and the decoder are about the gestures that it decides among.
        calibration.train, calibration.val = new, new_val
        network.set_head(0, NEVER, slice(self.known))
        if fit := network.discriminant_fit:
            network.discriminant_fit = fit._replace(known=np.isin(np.arange(network.head.out_features), new.labels))
        return network

    def _divide(self, examples: Examples) -> tuple[Examples, Examples]:
        is_known = examples.labels < (self.known or 0)
        return examples.select(np.flatnonzero(is_known)), examples.select(np.flatnonzero(~is_known))
