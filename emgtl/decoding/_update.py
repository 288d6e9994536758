"""Updating a decoder from a short recording of a new session."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from emgtl.datasets.corpus import MIXED
from emgtl.decoding._effort import effort_scale, powers
from emgtl.decoding._stages import Read, Windower, run
from emgtl.decoding.adapting import describe
from emgtl.decoding.inputs import annotations, level
from emgtl.dsp.adaptation.batch import update_model
from emgtl.dsp.adaptation.model import linear_rule
from emgtl.errors import EmgtlError
from emgtl.evaluation._task import CLASSIFICATION
from emgtl.evaluation.metrics import best_temperature
from emgtl.readers.recording import SignalFile

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder


class NewSession:
    """What recordings of a new session say. The arguments are those of `Decoder.updated`."""

    def __init__(self, old: "Decoder", signals: Sequence[np.ndarray], labels: Sequence[np.ndarray] | None) -> None:
        self._old, self._signals, self._model = old, signals, old.adaptable()
        features, self._powers = [], []
        for signal in signals:
            parts = [np.empty((0, self._model.means.shape[1]), dtype=np.float32)]
            for frame in run([Read(old)], Windower(old.window, old.recipe.preprocess, old.rate).push(signal)):
                parts.append(frame.inputs)
                self._powers.append(powers(frame.raw, bool(old.info.envelope)))
            features.append(np.concatenate(parts))
        self.update = update_model(self._model, features, old.step_seconds, labels)
        self._features = np.concatenate(features)
        gestures = np.concatenate(self.update.labels if labels is None else labels)
        self._gestures = np.where(np.isin(gestures, np.flatnonzero(self._model.known)), gestures, MIXED)

    def decoder(self, held_out: bool = True) -> "Decoder":
        """With `held_out`, its confidences are softened to fit windows that a like update has not seen."""
        old = self._old
        return old.with_model(
            self.update.model,
            temperature=self._temperature() if held_out else 1.0,
            effort=effort_scale(np.concatenate(self._powers), self._gestures, len(old.classes_), old.rest),
            level=float(np.median([level(signal) for signal in self._signals if len(signal)])),
        )

    def _temperature(self) -> float:
        """The first half of each gesture's windows is tested by an update from the second, and the other way round."""
        gestures, half = self._gestures, np.full(len(self._gestures), -1)
        for gesture in np.unique(gestures[gestures != MIXED]):
            own = np.flatnonzero(gestures == gesture)
            half[own] = 2 * np.arange(len(own)) >= len(own)
        if not (half == 1).any():
            return 1.0
        logits = np.empty((len(gestures), len(self._model.known)))
        for tested in (0, 1):
            given = np.where(half == 1 - tested, gestures, MIXED)
            weight, bias = linear_rule(
                update_model(self._model, [self._features], self._old.step_seconds, [given]).model
            )
            logits[half == tested] = self._features[half == tested] @ weight.T + bias + self._old.log_priors
        return best_temperature(logits[half >= 0], gestures[half >= 0])


def _targets(decoder: "Decoder", file: SignalFile) -> np.ndarray:
    if file.labels is None:
        return np.full(decoder.window.count(len(file.signal)), MIXED)
    return CLASSIFICATION.targets(annotations(decoder, file.labels), decoder.window)


def update_decoder(decoder: "Decoder", files: Sequence[SignalFile], use_labels: bool) -> tuple["Decoder", list[str]]:
    """The updated decoder, and a report. The files' labels are used if they have any."""
    classes, lines = decoder.recipe.classes, []
    named = {name for file in files if use_labels and file.labels is not None for name in set(file.labels) if name}
    if unknown := sorted(named - set(classes)):
        raise EmgtlError(
            f"The recordings have the label {unknown[0]}, but the decoder's gestures are {', '.join(classes)}. Name "
            "them with gestures=, or set use_labels=false. To add a gesture, calibrate without decoder=."
        )
    if named and (bare := [file for file in files if file.labels is None]):
        lines.append(f"Not used, since they have no labels: {len(bare)} files, first {bare[0].path.name}.")
    labels = [_targets(decoder, file) for file in files] if named else None
    session = NewSession(decoder, [file.signal for file in files], labels)
    update = session.update
    seconds = np.bincount(np.concatenate(update.labels), minlength=len(classes)) * decoder.step_seconds
    amounts = ", ".join(f"{name} {time:.0f} s" for name, time in zip(classes, seconds, strict=True))
    lines.append(f"Updated with labels: {amounts}." if named else f"Updated without labels. It found: {amounts}.")
    if update.placement:
        lines.append(f"Against the old decoder, the armband is {describe(update.placement)}.")
    if rare := [name for name, time in zip(classes, seconds, strict=True) if time < 1]:
        lines.append(f"Warning: there is under a second of {', '.join(rare)}, which moved only with the others.")
    return session.decoder(), lines + [f"Warning: {warning}" for warning in decoder.adapting_warnings()]
