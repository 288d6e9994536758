"""A regression for one wearer's recordings, outside any study."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgtl._utils.keys import derive_seed
from emgtl.decoding._files import REACTION_S
from emgtl.decoding._regression import RegressionDecoder
from emgtl.decoding._regression_streams import Traces, decode_recordings
from emgtl.decoding.stream import StreamDecoder
from emgtl.dsp._shaping import Shaping
from emgtl.errors import EmgtlError
from emgtl.evaluation._regression import REGRESSION, score_lines
from emgtl.evaluation.protocols import Split
from emgtl.transfer._held_out import HeldOut, turn_splits
from emgtl.transfer._regression import RegressionFitting
from emgtl.transfer._wearer import Wearer

_MOST_TURNS = 5


class HeldOutTurns(NamedTuple):
    turns: list[Traces]
    shaping: Shaping | None  # of the turn that was calibrated furthest; None if nothing could be held out
    how: str  # what was held out
    notes: list[str]


class RegressionWearer(Wearer):
    """Its corpus has `targets`."""

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        corpus = self.corpus
        assert corpus.targets is not None
        if corpus.targets.values is not None:
            values = np.concatenate([corpus.targets.values[r.start : r.start + r.length] for r in corpus.recordings])
            for name, own in zip(corpus.outputs, values.T, strict=True):
                if np.nanmin(own) == np.nanmax(own):
                    yield f"The target {name} is {np.nanmax(own):g} throughout. Check its sensor."

    def _about_the_match(self) -> str:
        start, fitting = self.start, self._fitting
        assert start is not None
        assert isinstance(fitting, RegressionFitting)
        fitting.check_start(start)
        own = list(fitting.about()["cues"].values())
        if own and (guessed := [name for name, cue in start.about["cues"].items() if cue not in own]):
            return f"Not recorded, and learnt from other people: {', '.join(guessed)}."
        return f"The targets start from the source's: {', '.join(start.about['recipe']['classes'])}."

    def _reaction(self) -> int:
        """In samples. It is 0 unless cues follow each other in a file, and last long enough to spare it."""
        corpus, samples = self.corpus, round(REACTION_S * self.corpus.rate)
        lasting = np.median([recording.length for recording in corpus.recordings]) >= 2 * samples
        return samples if corpus.continuous and corpus.targets and corpus.targets.cues is not None and lasting else 0

    @cached_property
    def held_out_turns(self) -> HeldOutTurns:
        """Each repetition, decoded as a stream by a model of the others."""
        (splits, how), turns, notes = turn_splits(self._fitting, self.corpus.recordings, _MOST_TURNS), [], []
        shaping, reaction = None, self._reaction()
        if reaction:
            notes.append(f"The wearer has {REACTION_S:g} s to follow each cue, and that time is not scored.")
        for place, split in splits:
            seeded = self._fitting.using(seed=derive_seed(self.method.seed, place))
            try:
                decoder = RegressionDecoder(seeded.fit(seeded.with_validation(Split(split.train, ()))).checkpoint())
            except EmgtlError as error:  # such as when all of the movement is in this turn
                notes.append(f"Turn {place} cannot be scored. {error}")
                continue
            traces = decode_recordings(StreamDecoder(decoder, on_fault=lambda text: None), self.corpus, split.test)
            traces.targets[traces.offsets < reaction] = np.nan
            if traces.scored.any():
                turns.append(traces)
                shaping = max(shaping or decoder.shaping, decoder.shaping, key=lambda one: one.span)
        return HeldOutTurns(turns, shaping, how, notes)

    def held_out(self) -> HeldOut:
        """The scores of the `held_out_turns`."""
        turns, shaping, how, notes = self.held_out_turns
        if shaping is None:
            return HeldOut([*notes, "Nothing could be held out, so there is no score. Record a second repetition."])
        pairs = [(turn.values[turn.scored], turn.targets[turn.scored]) for turn in turns]
        values, targets = map(np.concatenate, zip(*pairs, strict=True))
        first, *table = score_lines(values, targets, self.corpus.outputs, shaping)
        each = ", ".join(f"{REGRESSION.scores(*pair)['rmse']:.3g}" for pair in pairs)
        cues = ["These scores are against the cues, and not against measured motion."] * bool(shaping.cues)
        return HeldOut([f"Held out, {how} in turn: {first}", *table, f"RMSE of each turn: {each}", *notes, *cues])
