"""Why a window was rejected, which the live page and the viewer both show."""

from typing import Literal

from emgtl.decoding.stream import REJECTED, Decision


def rejection(decision: Decision, reject: float) -> Literal["asleep", "signal", "gate", "confidence"] | None:
    """None for a gesture. `reject` is the least confidence that was asked for."""
    if decision.label != REJECTED:
        return None
    if decision.awake is False:
        return "asleep"
    if not decision.confidence:
        return "signal"
    return "gate" if decision.novelty is not None and decision.confidence >= reject else "confidence"
