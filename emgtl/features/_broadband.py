"""The features of brief gestures."""

from collections.abc import Callable

from emgtl.features.sets import Covariance, FeatureSet, Level


class Broadband(Covariance):
    """A burst is too short to estimate a covariance in each of several bands. So this has one."""

    bands: int | None = 1
    sharpen: float = 0.0

    def for_signal(self, is_envelope: Callable[[], bool]) -> FeatureSet:
        if is_envelope() if self.envelope is None else self.envelope:
            return Level(name="level")
        return self if self.envelope is False else self.model_copy(update={"envelope": False})
