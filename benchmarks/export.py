"""Prints the tables of docs/guides/export.md: how often C gives Python's label, and what it needs of a Cortex-M4.

Instructions are counted and not timed, so the machine need not be idle.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import emgtl
from benchmarks.firmware import Program, labels_of
from benchmarks.running import scratch
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.export._c import to_c

DATA = {"myo_readings": "Myo", "3dc": "3DC"}
EMULATED_WINDOWS = 1200  # of the first wearer, since QEMU is slow


class Wearer(NamedTuple):
    calibration: Corpus
    later: np.ndarray  # samples × channels that the decoder has not seen


def wearers(name: str, people: int) -> Iterator[Wearer]:
    """The first session calibrates and the second is decoded. In 3DC, those are the parts `train` and `test`."""
    corpus = emgtl.load_dataset(name)
    for subject in corpus.subjects[:people]:
        own = corpus.by_subject[subject]
        if len(sessions := list(corpus.sessions(subject).values())) == 1:
            sessions = [tuple(r for r in own if (r.repetition in corpus.test_repetitions) == test) for test in (0, 1)]
        yield Wearer(replace(corpus, recordings=sessions[0]), shuffled(corpus, sessions[1]))


def shuffled(corpus: Corpus, recordings: Iterable[Recording]) -> np.ndarray:
    signals = [corpus.samples(recording) for recording in recordings]
    return np.concatenate([signals[at] for at in np.random.default_rng(0).permutation(len(signals))])


def calibrated(model: str, corpus: Corpus) -> Decoder:
    return emgtl.TransferClassifier(model, rate=corpus.rate, ring=True).fit(*corpus.windows()).decoder()


def row(title: str, cases: Iterable[tuple[Decoder, np.ndarray]], **options: bool) -> str:
    agreed, footprint = [], None
    for decoder, signal in cases:
        with scratch() as folder:
            files = to_c(decoder, **options)
            program = Program(files, folder)
            expected = np.array([decision.label for decision in StreamDecoder(decoder).push(signal)])
            agreed.append(labels_of(program.on_host(signal), files.gestures) == expected)
            if footprint is None:
                records, footprint = program.on_cortex_m4(signal[: EMULATED_WINDOWS * decoder.window.step])
                on_board = labels_of(records, files.gestures) == expected[: len(records)]
    assert footprint is not None
    windows = np.concatenate(agreed)
    cells = [
        title,
        f"{(~windows).sum()} of {len(windows):,}",
        f"{100 * windows.mean():.3f}%",
        f"{100 * min(own.mean() for own in agreed):.2f}%",
        f"{(~on_board).sum()} of {len(on_board):,}",
        f"{footprint.flash / 1000:.1f}",
        f"{footprint.ram / 1000:.1f}",
        f"{footprint.mean_instructions / 1000:,.0f}",
        f"{footprint.most_instructions / 1000:,.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.export", description=__doc__)
    parser.add_argument("--people", type=int, default=6, help="the first N subjects of each data set")
    people = parser.parse_args().people
    print(
        "| Decoder | Other labels | Agreement | Worst wearer | Other labels under QEMU | Flash, kB | RAM, kB "
        f"| Thousands of instructions, mean | Most |\n{'|---' * 9}|"
    )
    for name, device in DATA.items():
        own = list(wearers(name, people))
        for model in ("discriminant", "covnet"):
            cases = [(calibrated(model, wearer.calibration), wearer.later) for wearer in own]
            print(row(f"{device}, `{model}`", cases), flush=True)


if __name__ == "__main__":
    main()
