"""A decoder's adapter: making one, putting what it found into words, and keeping its state in a file."""

import hashlib
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emgtl._utils._parts import part, prefixed
from emgtl._utils.files import write_atomic
from emgtl.decoding._damage import check_state
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.adaptation.online import Adapter
from emgtl.dsp.adaptation.search import Placement
from emgtl.errors import EmgtlError, InputError
from emgtl.readers.recording import label_text
from emgtl.readers.table import check_size

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

SURE = 0.9  # the certainty from which a placement is stated without a doubt
_STATE = "state."
_HOLD_STEP_S = 0.1  # the unit of a hold's length


def chosen_classes(names: Sequence[str], wanted: Sequence[object] | None, fewest: int = 2) -> np.ndarray:
    """For each of a decoder's gestures, whether `classes=` includes it."""
    if wanted is None:
        return np.ones(len(names), dtype=bool)
    given = [str(name) if str(name) in names else label_text(name) for name in wanted]
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"classes= names {unknown[0]}, but this decoder's gestures are {', '.join(names)}.")
    if len(set(given)) < fewest:
        raise InputError(f"classes= leaves nothing to decide. Name {'two gestures' if fewest > 1 else 'one'} or more.")
    return np.isin(names, given)


def going_on(decoder: "Decoder", allowed: np.ndarray) -> Adapter:
    """An adapter that can decide among the `allowed` classes, and knows all that the decoder's own has learnt."""
    old, model = decoder.adapter, decoder.adaptable(allowed)
    assert old is not None
    if np.array_equal(model.known, old.model.known):
        return old
    state = old.state()
    if not len(state["holds"]):
        return decoder._new_adapter(allowed)
    if not (model.known & ~old.model.known).any():  # the other gestures' holds still tell where the armband is
        return old
    new = decoder._new_adapter(model.known | old.model.known)
    for mean, windows in zip(state["holds"], state["windows"], strict=True):
        for _ in range(round(windows * _HOLD_STEP_S / decoder.step_seconds)):
            new.learn(mean)
    return new


def unused_when_adapting(hidden_layers: bool, best_features: bool) -> list[str]:
    """The warnings for what a fitted model has, and adapting cannot honour."""
    return [
        "covnet adapts by its discriminant alone, as model=discriminant does. Its hidden layers and their training "
        "then have no effect."
    ] * hidden_layers + ["Adapting reads all the features, so best_features= then has no effect."] * best_features


def describe(placement: Placement) -> str:
    """Such as "rotated by +45° (certainty 0.99)"."""
    where = f"rotated by {placement.rotation:+.0f}°" if round(placement.rotation) else "not rotated"
    if placement.mirrored:
        where = f"mirrored, as when worn upside down or on the other arm, and {where}"
    doubt = "" if placement.certainty >= SURE else "; still unsure, so make a few different gestures"
    return f"{where} (certainty {placement.certainty:.2f}{doubt})"


def _fingerprint(model: SignalModel) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in model)).hexdigest()


def save_state(adapter: Adapter, path: str | PathLike[str]) -> None:
    """Write what the adapter has learnt. The file holds arrays and text, and no signal."""
    from emgtl.models.checkpoint import Checkpoint

    arrays = prefixed(_STATE, adapter.state())
    checkpoint = Checkpoint(arrays, {"state_of": _fingerprint(adapter.model)})
    write_atomic(Path(path).expanduser().absolute(), checkpoint.to_bytes())


def load_state(adapter: Adapter, path: str | PathLike[str], check: Callable[..., None] = check_state) -> None:
    """Make the adapter go on from a file that `save_state` wrote for the same decoder and classes."""
    from emgtl.models.checkpoint import Checkpoint

    file = Path(path).expanduser()
    check_size(file)
    checkpoint = Checkpoint.load(file, "If it is a saved state, delete it to start afresh. If not, name another file.")
    if "state_of" not in checkpoint.about:
        raise EmgtlError(f"{file} is not a saved state of adapt=true. Name another file.")
    if checkpoint.about["state_of"] != _fingerprint(adapter.model):
        raise EmgtlError(f"{file} is the state of another decoder, or of other classes. Name another file.")
    state = part(_STATE, checkpoint.arrays)
    check(state, adapter, file)
    adapter.restore(state)
