"""The models of brief gestures. They are fitted to whole bursts and not to windows, by `transfer/_events.py`."""

from typing import Literal

from pydantic import validate_call

from emgtl.models._base import Model


class Bursts(Model):
    """Finds bursts and names them. With a `baseline`, that does the naming."""

    @validate_call
    def __init__(self, *, input_shape: tuple[int], classes: int, baseline: Literal["dtw", "lda"] | None = None) -> None:
        self.baseline = baseline
