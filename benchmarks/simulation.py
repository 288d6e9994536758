"""Statistics of the demo's simulated armband, beside those of a real one that was turned by one electrode.

All are standard deviations of a channel's log amplitude in the gestures, as means over even-numbered subjects.
"""

import numpy as np

from emgtl import load_dataset
from emgtl.config.composer import Composer
from emgtl.datasets.corpus import Corpus

COLUMNS = ("Between repetitions", "Between gestures", "Common to gestures", "Changed by the turn", "Left, turned back")


def patterns(corpus: Corpus, subject: int, session: int) -> np.ndarray:
    """Gestures × repetitions × channels, each without its overall level."""
    own = corpus.sessions(subject)[session]
    gestures = [at for at, name in enumerate(corpus.classes) if name != "rest"]
    levels = np.log([[corpus.samples(r).std(0) for r in own if r.gesture == at][:4] for at in gestures])
    return levels - levels.mean(2, keepdims=True)


def statistics(corpus: Corpus) -> np.ndarray:
    rows = []
    for subject in corpus.subjects[::2]:
        first = patterns(corpus, subject, 0)
        before, after = first.mean(1), patterns(corpus, subject, 1).mean(1)
        spreads = (np.sqrt(first.var(1, ddof=1).mean()), np.sqrt(before.var(0, ddof=1).mean()), before.mean(0).std())
        changes = [(np.roll(after, turn, 1) - before).std() for turn in (0, -1, 1)]
        rows.append([*spreads, changes[0], min(changes[1:])])
    return np.mean(rows, 0)


def main() -> None:
    demo = Composer("train").compose(["experiment=demo"]).dataset
    keys = {key: demo[key] for key in ("sessions", "repetitions", "samples", "drift", "anatomy", "gain_spread")}
    corpora = {
        "ciil": load_dataset("ciil"),
        "the demo": load_dataset("synthetic", subjects=32, **keys),
        "synthetic's defaults": load_dataset("synthetic", subjects=32, sessions=2, repetitions=4),
    }
    print("", *COLUMNS, sep=" | ")
    for name, corpus in corpora.items():
        print(name, *(f"{value:.2f}" for value in statistics(corpus)), sep=" | ")


if __name__ == "__main__":
    main()
