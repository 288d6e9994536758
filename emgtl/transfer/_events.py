"""Fitting brief gestures: takes that each hold one somewhere, and perhaps a model of other people."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from emgtl.datasets._annotations import rest_class
from emgtl.datasets.base import Window, WindowChoice
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.datasets.runs import Run, file_of, find_pause
from emgtl.decoding._event_files import checkpoint_of, model_of
from emgtl.decoding._faults import still_parts
from emgtl.decoding.inputs import level
from emgtl.dsp._events.baselines import BASELINES
from emgtl.dsp._events.bursts import STEP_S, WINDOW_S, Burst, Stretch, amplitudes
from emgtl.dsp._events.fitting import Layout, Scale, fit_people, fit_wearer
from emgtl.dsp._events.rule import BurstModel
from emgtl.dsp.adaptation.population import FEWEST_PEOPLE
from emgtl.errors import EmgtlError
from emgtl.evaluation._events import names_rest, takes
from emgtl.evaluation.protocols import Split, repetitions_of
from emgtl.features._kind import are_envelopes, holds_envelopes
from emgtl.features.cache import single
from emgtl.features.preprocess import Preprocessor
from emgtl.features.sets import MODELLED, Level
from emgtl.models._bursts import Bursts
from emgtl.models.checkpoint import Checkpoint
from emgtl.readers.people import grouped
from emgtl.training.prediction import _InNumPy
from emgtl.transfer._fitting import Fitted, Fitting, OnEpoch, Pretrained
from emgtl.transfer._outcome import FitOutcome
from emgtl.transfer.retarget import shared_gestures, sources_record

LONGEST_STEP_S, LONGEST_WINDOW_S = 0.25, 0.5
_SOURCE_REPETITIONS = 8  # of each of other people's sessions; more add little to a mean
# Takes have no gesture if their peak is below the first of these times the level of rest. Nor have they if it is below
# the second, and below this share of the other gestures'. Chosen on the even-numbered subjects of disco and kanoga.
_STILL, _NEARLY_STILL, _WEAK = 1.5, 2.2, 0.3

# The model of each session of other people, since the pools of a study's targets share most of theirs.
_SESSIONS: WeakKeyDictionary[Corpus, dict[object, "_Session"]] = WeakKeyDictionary()


def burst_window(choice: WindowChoice, rate: float) -> Window:
    """What is left open becomes 150 ms, and 50 ms."""
    size = choice.size or max(3, round(WINDOW_S * rate))
    return Window(size=size, step=choice.step or max(1, round(STEP_S * rate)))


class Found(NamedTuple):
    """What some recordings hold."""

    gestures: list[str]  # those with a burst
    takes: list[Recording]  # those with a burst, and its windows and the burst itself for each
    stretches: list[Stretch]
    bursts: list[Burst]
    scale: Scale
    empty: list[Recording]  # takes of the `gestures` without a burst
    still: list[str]  # classes without bursts, which are not known to be rest


class _Session(NamedTuple):
    gestures: list[str]
    model: BurstModel | None


@dataclass(frozen=True, eq=False)
class EventFitting(Fitting):
    """Rest is no class of what it fits. Recordings of rest only give its level."""

    def __post_init__(self) -> None:
        settings, corpus, window = self.settings, self.inputs.corpus, self.inputs.window
        unused: dict[str, object] = {"class_weights": settings.class_weights, "best_features": settings.best_features}
        unused |= {"preprocess.outliers": settings.preprocess.outliers, "dataset.labels": corpus.labels is not None}
        unused |= {f"strategy.{key}": not value for key, value in self.strategy.alignment or ()}
        if given := [key for key, value in unused.items() if value]:
            raise EmgtlError(f"{given[0]}= does not apply to task=events, which learns whole bursts. Leave it out.")
        if not isinstance(self.inputs.features, MODELLED):
            raise EmgtlError("task=events reads features=broadband, covariance or level. Leave out features=.")
        if corpus.ready_cut:
            raise EmgtlError(
                f"{corpus.name} comes as separate windows, in which no burst can be found. Use recordings."
            )
        if window.step > LONGEST_STEP_S * corpus.rate or window.size > LONGEST_WINDOW_S * corpus.rate:
            raise EmgtlError(
                f"A brief gesture needs windows of at most {LONGEST_WINDOW_S:g} s, at most {LONGEST_STEP_S:g} s apart. "
                "Leave out window.size and window.step."
            )

    @cached_property
    def idle(self) -> list[str]:
        """The classes that are no gesture: rest, or in long recordings the label that comes between the others."""
        corpus = self.inputs.corpus
        if self.settings.rest:
            return [
                corpus.classes[rest] for rest in [rest_class(corpus.classes, self.settings.rest)] if rest is not None
            ]
        if (named := list(filter(names_rest, corpus.classes))) or not corpus.continuous:
            return named
        files = grouped(((r.subject, file_of(r)), Run(corpus.classes[r.gesture], 0, 0)) for r in corpus.recordings)
        return [str(pause)] if (pause := find_pause(list(files.values()))) is not None else []

    @cached_property
    def envelope(self) -> bool:
        corpus, levels = self.inputs.corpus, isinstance(self.inputs.features, Level)
        return bool(self.settings.preprocess.rectify) or (
            levels and are_envelopes(corpus, corpus.recordings) is not False
        )

    @cached_property
    def layout(self) -> Layout:
        corpus, features = self.inputs.corpus, self.inputs.features
        assert features is not None
        step, levels = self.inputs.window.step / corpus.rate, isinstance(features, Level)
        return Layout(step, corpus.channels, features.ring_orders(corpus), levels, self.envelope)

    def _stretch(self, take: Recording) -> Stretch:
        corpus, window, features = self.inputs.corpus, self.inputs.window, self.inputs.features
        assert features is not None
        signal = Preprocessor(self.settings.preprocess, corpus.rate)(corpus.samples(take))
        return Stretch(single(features.extract(signal, corpus, window)), amplitudes(window.cut(signal), self.envelope))

    def find(self, recordings: Sequence[Recording]) -> Found | None:
        """The burst in each take. None if there is none at all."""
        corpus, step = self.inputs.corpus, self.layout.step
        usable = [take for take in takes(corpus, recordings, self.idle) if take.length >= self.inputs.window.size]
        by_class = grouped((corpus.classes[take.gesture], (take, self._stretch(take))) for take in usable)
        rests = [own.amplitudes for name in self.idle for _, own in by_class.pop(name, ())]
        still = _still(
            {name: [own.amplitudes for _, own in pairs] for name, pairs in by_class.items()}, rests, self.envelope
        )
        rests += [own.amplitudes for name in still for _, own in by_class.pop(name)]
        if not (pairs := sorted((pair for own in by_class.values() for pair in own), key=lambda pair: pair[0])):
            return None
        labels = np.array([take.gesture for take, _ in pairs])
        scale = Scale.of([own.amplitudes for _, own in pairs], labels, self.envelope, rests)
        bursts = [(take, own, burst) for take, own in pairs if (burst := scale.main_burst(own, step))]
        if not bursts:
            return None
        kept, stretches, found = map(list, zip(*bursts, strict=True))
        gestures = [corpus.classes[place] for place in sorted({take.gesture for take in kept})]
        empty = [take for take, _ in pairs if take not in kept and corpus.classes[take.gesture] in gestures]
        still += [name for name in by_class if name not in gestures]
        return Found(gestures, kept, stretches, found, scale, empty, still)

    def _labels(self, found: Found) -> np.ndarray:
        return np.array([found.gestures.index(self.inputs.corpus.classes[take.gesture]) for take in found.takes])

    def _wearer(self, found: Found, start: Checkpoint | None = None) -> BurstModel:
        others = (self._people_of(start), shared_gestures(found.gestures, start, "none")) if start else None
        return fit_wearer(found.stretches, self._labels(found), len(found.gestures), found.scale, self.layout, others)

    def _people_of(self, start: Checkpoint) -> BurstModel:
        model = model_of(start, self.inputs.shape[0], "The pre-trained model")
        return model._replace(signal=model.signal._replace(orders=self.layout.orders))

    def _session(self, recordings: Sequence[Recording]) -> _Session:
        first = repetitions_of(recordings)[:_SOURCE_REPETITIONS]
        used, inputs = tuple(r for r in recordings if r.repetition in first), self.inputs
        known = _SESSIONS.setdefault(inputs.corpus, {})
        if (key := (used, inputs.window, inputs.features, inputs.preprocess, *self.idle)) not in known:
            found = self.find(used)
            known[key] = _Session(found.gestures, self._wearer(found)) if found else _Session([], None)
        return known[key]

    def pretrain(self, split: Split, on_epoch: OnEpoch = lambda epoch: None) -> Pretrained:
        """A model of the sources, which decodes by itself and can be borrowed from."""
        corpus, recordings = self.inputs.corpus, sorted(split.train + split.val)
        sessions = {
            key: self._session(own) for key, own in grouped(((r.subject, r.session), r) for r in recordings).items()
        }
        counts = Counter(name for session in sessions.values() for name in session.gestures)
        gestures = [name for name in corpus.classes if 2 * counts[name] > len(sessions)]
        whole = {key: one.model for key, one in sessions.items() if one.model and one.gestures == gestures}
        if len(people := Counter(subject for subject, _ in whole)) < FEWEST_PEOPLE:
            raise EmgtlError(
                f"Only {len(people)} of the people have a session with a burst of every gesture, and a model of other "
                f"people takes {FEWEST_PEOPLE}. Widen the sources, or choose gestures with dataset.classes=."
            )
        model = fit_people(list(whole.values()), np.array([1 / people[subject] for subject, _ in whole]))
        about = self._about(gestures, recordings[:: len(recordings) // 200 + 1]) | {
            "settings": {"strategy": "population"},
            "curves": {"val_loss": [0.0]},
            "people": [[corpus.name, len(people)]],
            **sources_record([(corpus, recordings)]),
        }
        return Pretrained(checkpoint_of(model, about, {}))

    def fit(self, split: Split, on_epoch: OnEpoch = lambda epoch: None) -> "FittedEvents":
        began, began_cpu = time.perf_counter(), time.process_time()
        start = self.start.checkpoint if self.start else None
        baseline = (self.settings.model.model_extra or {}).get("baseline")
        if start and not self.strategy.sees_wearer:
            stored = start
        elif found := self.find(self._uncut(split)):
            arguments = found.bursts, self._labels(found), len(found.gestures), self.layout.step
            about = self._about(found.gestures, found.takes, found.still) | {
                "settings": {"strategy": self.strategy.name}
            }
            stored = checkpoint_of(
                self._wearer(found, start), about, BASELINES[baseline][0](*arguments) if baseline else {}
            )
        else:
            raise no_burst()
        seconds = time.process_time() - began_cpu, time.perf_counter() - began
        model = Bursts(
            input_shape=cast("tuple[int]", self.inputs.shape), classes=len(stored.about["recipe"]["classes"])
        )
        return FittedEvents(
            self, split, model, FitOutcome({}, {}, None, cast("Any", _InNumPy()), *seconds), None, stored
        )

    def _uncut(self, split: Split) -> list[Recording]:
        """The training takes, with any end that a protocol has cut off to validate. Letting go lies there."""
        cut = {(r.subject, r.name) for r in split.val}
        whole = {(r.subject, r.name): r for r in self.inputs.corpus.recordings if (r.subject, r.name) in cut}
        return [whole.get((r.subject, r.name), r) for r in split.train]

    def _about(self, gestures: list[str], recordings: Sequence[Recording], still: Sequence[str] = ()) -> dict[str, Any]:
        corpus, about = self.inputs.corpus, self.about()
        signals = [corpus.samples(r) for r in recordings if r.length >= self.inputs.window.size]
        flat, at_zero = zip(*(still_parts(signal, self.inputs.window) for signal in signals), strict=True)
        return about | {
            "recipe": about["recipe"] | {"classes": gestures},
            "rest": None,
            "idle": [*self.idle, *still],
            "level": float(np.median(list(map(level, signals)))),
            "envelope": holds_envelopes(corpus) or (self.envelope and not self.settings.preprocess.rectify),
            "unused": np.flatnonzero(np.all(flat, axis=0)).tolist(),
            "rests_at_zero": any(at_zero),
        }


def no_burst() -> EmgtlError:
    return EmgtlError(
        "No take has a burst: the signal never rises well above its level at rest. Record each gesture with a moment "
        "of rest before and after it, and check channels=. For gestures that are held, leave out task=events."
    )


def _still(amplitudes: dict[str, list[np.ndarray]], rests: list[np.ndarray], envelope: bool) -> list[str]:
    """The classes whose takes stay near the level of rest, given each one's amplitudes."""
    if not amplitudes:
        return []
    peaks = {name: np.median([own.max() for own in takes]) for name, takes in amplitudes.items()}
    quiet = np.median([np.quantile(own, 0.1) for takes in amplitudes.values() for own in takes])
    quiet = min(quiet, np.median(np.concatenate(rests))) if rests else quiet
    if envelope:  # it may rest at any level
        return [name for name, peak in peaks.items() if peak - quiet <= 0.1 * (max(peaks.values()) - quiet)]
    most = max(_STILL * quiet, min(_NEARLY_STILL * quiet, _WEAK * np.median(list(peaks.values()))))
    return [name for name, peak in peaks.items() if peak <= most]


@dataclass(frozen=True, eq=False)
class FittedEvents(Fitted):
    stored: Checkpoint

    def checkpoint(self, **about: Any) -> Checkpoint:
        return Checkpoint(self.stored.arrays, {**self.stored.about, **about})
