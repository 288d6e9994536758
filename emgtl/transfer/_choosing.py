"""`model=auto`: the best of a few methods on held-out repetitions, and a score that this choice cannot flatter."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emgtl.datasets.corpus import Recording
from emgtl.evaluation.protocols import repetitions_of
from emgtl.transfer._held_out import HeldOut, Turns, take_turns, turn_splits
from emgtl.transfer._wearer import Wearer

_INNER_TURNS = 3  # enough to rank a few methods, and each outer turn takes them anew


class Choice(NamedTuple):
    wearer: Wearer  # with the chosen method
    table: list[str]
    held_out: HeldOut


def _score(turns: Turns) -> float:
    """Balanced accuracy, so that long rests do not choose. It is 0 if nothing could be held out."""
    if not turns.labels:
        return 0.0
    true, decided = np.concatenate(turns.labels), np.concatenate(turns.logits).argmax(1)
    return float(np.mean([np.mean(decided[true == label] == label) for label in np.unique(true)]))


def choose(candidates: Mapping[str, Wearer]) -> Choice:
    """The candidates share their recordings and window. Of equals, the first is kept."""

    def best_on(recordings: Sequence[Recording]) -> str:
        return max(
            candidates, key=lambda name: _score(take_turns(candidates[name]._fitting, recordings, (), _INNER_TURNS))
        )

    first = next(iter(candidates))
    fitting, corpus = candidates[first]._fitting, candidates[first].corpus
    if not candidates[first].turns.labels:
        table = [f"Nothing can be held out to choose by, so the first candidate is kept: {first}."]
        return Choice(candidates[first], table, candidates[first].held_out())
    scores = {name: _score(wearer.turns) for name, wearer in candidates.items()}
    best, width = max(scores, key=scores.__getitem__), max(map(len, scores))
    table = [f"{'Candidate':{width}}  Balanced accuracy, held out"]
    table += [f"{name:{width}}  {score:.3f}{'  (kept)' * (name == best)}" for name, score in scores.items()]

    splits = [split for _, split in turn_splits(fitting, corpus.recordings)[0]]
    picks, kept = [best_on(split.train) for split in splits], candidates[best].turns
    logits = [candidates[name].turns.logits[turn] for turn, name in enumerate(picks)]
    how = "The best of a table flatters itself, so in the score below each turn chooses anew, without its own test."
    if all(len(repetitions_of(split.train)) < 2 for split in splits):
        how = f"Two repetitions cannot both choose and score, so the score below is that of {first}. Record a third."
    report = kept._replace(logits=logits).scored(corpus.classes).report
    return Choice(candidates[best], table, HeldOut([how, *report], kept.temperature))
