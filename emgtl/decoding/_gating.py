"""A decoder's gate: its strictness, and the backgrounds that it compares each window with."""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import BeforeValidator

from emgtl.decoding._faults import Check
from emgtl.decoding._stages import Frame, Read, Windower, run
from emgtl.dsp._gate import Activity, Background, Expectation, Gate
from emgtl.dsp.adaptation.online import Adapter
from emgtl.errors import InputError

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

LOOSEST, STRICTEST = 0.1, 10.0
_CHOICES = f"true, false, or a strictness from {LOOSEST:g} to {STRICTEST:g}, where true is 1"
_SHORTEST_S, _LONGEST_S = 10.0, 7200.0  # of a wearer's activity


def strictness(gate: object) -> float:
    """What `gate=` says: 0 for false, 1 for true, or else the number."""
    if gate is None or gate == 0:
        return 0.0
    if isinstance(gate, Real | np.bool_) and LOOSEST <= float(gate) <= STRICTEST:
        return float(gate)
    raise InputError(f"gate={gate} should be {_CHOICES}.")


def _strictness_of_a_key(gate: object) -> float:
    try:
        return strictness(gate)
    except InputError:
        raise ValueError(f"it should be {_CHOICES}") from None


Strictness = Annotated[float, BeforeValidator(_strictness_of_a_key)]


def check_can_gate(decoder: "Decoder", key: str) -> None:
    if not decoder._can_gate:
        raise InputError(
            f"{key}= needs a model of the signal, and this decoder has none. Calibrate again with model=discriminant, "
            "covnet or lda on covariance features."
        )


def backgrounds(decoder: "Decoder") -> list[Background]:
    """Of all its gestures, whatever `classes=` says, so that one which is left out is rejected."""
    model, own = decoder.adaptable(), decoder.checkpoint.background
    general = Activity.any(model, decoder.channels, decoder._levels)
    return [Background.of(activity, model) for activity in (general, own) if activity]


def make_gate(
    decoder: "Decoder", adapter: Adapter | None, allowed: np.ndarray, strictness: float
) -> tuple[Gate, Expectation]:
    """A new gate, and where it expects the classes for now."""
    model = adapter.model if adapter else decoder.adaptable(allowed)
    gate = Gate(model, decoder._backgrounds, strictness, decoder.step_seconds, decoder.rest, adapter is not None)
    return gate, adapter.expectation if adapter else Expectation.fixed(model)


def fit_activity(decoder: "Decoder", signals: Sequence[np.ndarray]) -> Activity:
    """From recordings, each raw samples × channels. Windows with a dead channel are left out."""
    features = [frame.inputs[frame.healthy] for frames in activity_frames(decoder, signals) for frame in frames]
    return Activity.of(np.concatenate(features), decoder.adaptable())


def activity_frames(decoder: "Decoder", signals: Sequence[np.ndarray]) -> list[list[Frame]]:
    """Each recording's usable frames, with their `inputs`. Too little activity, or too much, is refused."""
    check_can_gate(decoder, "background")
    if any(np.ndim(one) != 2 or one.shape[1] != decoder.channels or not np.isfinite(one).all() for one in signals):
        raise InputError(f"A background is a list of recordings, each finite samples × {decoder.channels} channels.")
    if sum(map(len, signals)) > _LONGEST_S * decoder.rate:
        raise InputError(f"background= is over {_LONGEST_S / 3600:g} hours long. A few minutes are enough.")
    found = []
    for signal in signals:
        check = Check(decoder, decoder.allowed, on_fault=lambda text: None)
        frames = check(Windower(decoder.window, decoder.recipe.preprocess, decoder.rate).push(signal))
        found.append([frame for frame in run([Read(decoder)], frames) if frame.usable])
    if (seconds := sum(frame.healthy.sum() for own in found for frame in own) * decoder.step_seconds) < _SHORTEST_S:
        raise InputError(
            f"background= has {seconds:.0f} s in which every channel works, and it takes {_SHORTEST_S:g}. "
            "Record a minute of what the arm usually does."
        )
    return found
