"""Update a decoder from a short recording of a new session."""

from collections.abc import Sequence

import numpy as np

from emgtl.decoding.adapting import describe
from emgtl.decoding.decoder import Decoder
from emgtl.errors import EmgtlError
from emgtl.evaluation._scoring import window_labels
from emgtl.readers.recording import SignalFile


def _window_classes(decoder: Decoder, file: SignalFile) -> np.ndarray:
    """Each window's place among the decoder's gestures; -1 where the label changes, or is none of them."""
    if file.labels is None:
        return np.full(decoder.window.count(len(file.signal)), -1)
    places = {name: place for place, name in enumerate(decoder.recipe.classes)}
    names, shares = window_labels(file.labels, decoder.window)
    return np.where(shares == 1, [places.get(name, -1) for name in names], -1)


def update_decoder(decoder: Decoder, files: Sequence[SignalFile], use_labels: bool) -> tuple[Decoder, list[str]]:
    """The updated decoder, and a report. The files' labels are used if they have any."""
    classes, lines = decoder.recipe.classes, []
    named = {name for file in files if use_labels and file.labels is not None for name in set(file.labels) if name}
    if unknown := sorted(named - set(classes)):
        raise EmgtlError(
            f"The recordings have the label {unknown[0]}, but the decoder's gestures are {', '.join(classes)}. Name "
            "them alike, or set use_labels=false. To add a gesture, calibrate without decoder=."
        )
    if named and (bare := [file for file in files if file.labels is None]):
        lines.append(f"Not used, since they have no labels: {len(bare)} files, first {bare[0].path.name}.")
    labels = [_window_classes(decoder, file) for file in files] if named else None
    update = decoder.update([file.signal for file in files], labels)
    seconds = np.bincount(np.concatenate(update.labels), minlength=len(classes)) * decoder.step_seconds
    amounts = ", ".join(f"{name} {time:.0f} s" for name, time in zip(classes, seconds, strict=True))
    lines.append(f"Updated with labels: {amounts}." if named else f"Updated without labels. It found: {amounts}.")
    if update.placement:
        lines.append(f"Against the old decoder, the armband is {describe(update.placement)}.")
    if rare := [name for name, time in zip(classes, seconds, strict=True) if time < 1]:
        lines.append(f"Warning: there is under a second of {', '.join(rare)}, which moved only with the others.")
    return decoder.with_model(update.model), lines
