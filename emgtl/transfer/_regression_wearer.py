"""A regression for one wearer's recordings, outside any study."""

from collections.abc import Iterator

import numpy as np

from emgtl._utils.keys import derive_seed
from emgtl.decoding._regression_streams import decode_recordings
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.dsp._shaping import Shaping
from emgtl.errors import EmgtlError
from emgtl.evaluation._regression import REGRESSION, score_lines
from emgtl.evaluation.protocols import Split
from emgtl.transfer._held_out import HeldOut, turn_splits
from emgtl.transfer._regression import RegressionFitting
from emgtl.transfer._wearer import Wearer

_MOST_TURNS = 5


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

    def held_out(self) -> HeldOut:
        """The scores of each repetition, decoded as a stream by a model of the others."""
        (splits, how), turns, notes = turn_splits(self._fitting, self.corpus.recordings, _MOST_TURNS), [], []
        if not splits:
            return HeldOut(
                ["With one repetition there is nothing to hold out, so the decoder cannot be scored. Record a second."]
            )
        for place, split in splits:
            seeded = self._fitting.using(seed=derive_seed(self.method.seed, place))
            try:
                decoder = Decoder(seeded.fit(seeded.with_validation(Split(split.train, ()))).checkpoint())
            except EmgtlError as error:  # such as when all of the movement is in this turn
                notes.append(f"Turn {place} cannot be scored. {error}")
                continue
            traces = decode_recordings(StreamDecoder(decoder, on_fault=lambda text: None), self.corpus, split.test)
            if traces.scored.any():
                turns.append((traces.values[traces.scored], traces.targets[traces.scored], decoder.checkpoint))
        if not turns:
            return HeldOut(["Nothing could be held out, so the decoder cannot be scored. Record for longer.", *notes])
        values, targets, checkpoints = zip(*turns, strict=True)
        shaping = Shaping.model_validate(checkpoints[0].about["shaping"])
        first, *table = score_lines(np.concatenate(values), np.concatenate(targets), self.corpus.outputs, shaping)
        each = ", ".join(f"{REGRESSION.scores(*turn[:2])['rmse']:.3g}" for turn in turns)
        notes += ["These scores are against the cues, and not against measured motion."] * bool(shaping.cues)
        return HeldOut([f"Held out, {how} in turn: {first}", *table, f"RMSE of each turn: {each}", *notes])
