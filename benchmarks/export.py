"""Prints the tables of exported C: how closely it follows Python, and what it needs of a Cortex-M4.

Instructions are counted and not timed, so the machine need not be idle.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

import emgtl
from benchmarks.firmware import Footprint, Program, events_of, labels_of
from benchmarks.running import scratch
from emgtl.cli.calibrate import method_of
from emgtl.config.composer import Composer
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.export._c import to_c
from emgtl.transfer._wearer import wearer_for

DATA = {"myo_readings": "Myo", "3dc": "3DC"}
EMULATED_WINDOWS = 1200  # of the first wearer, since QEMU is slow

Case = tuple[Decoder, np.ndarray]  # and the samples × channels to decode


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


def row(title: str, cases: Iterable[Case], **options: bool) -> str:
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
    ]
    return with_footprint(cells, footprint)


def with_footprint(cells: list[str], footprint: Footprint) -> str:
    sizes = (f"{size / 1000:.1f}" for size in (footprint.flash, footprint.ram))
    counts = (f"{count / 1000:,.0f}" for count in (footprint.mean_instructions, footprint.most_instructions))
    return f"| {' | '.join([*cells, *sizes, *counts])} |"


def heading(*columns: str) -> str:
    columns = ("Decoder", *columns, "Flash, kB", "RAM, kB", "Thousands of instructions, mean", "Most")
    return f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|"


def of_task(task: str, name: str, people: int, repetitions: int, *keys: str) -> Iterator[Case]:
    """Each person's decoder, calibrated on their first repetitions, and the rest of their first session."""
    corpus = emgtl.load_dataset(name, task=task)
    method = method_of(Composer("calibrate").values([f"task={task}", *keys]), corpus)
    for subject in corpus.subjects[:people]:
        session = next(iter(corpus.sessions(subject).values()))
        own = replace(corpus, recordings=tuple(r for r in session if r.repetition < repetitions))
        decoder = wearer_for(own, method.for_signal(own)).decoder(own.classes)
        yield decoder, shuffled(corpus, (r for r in session if r.repetition >= repetitions))


def runs(
    cases: Iterable[Case],
) -> Iterator[tuple[Decoder, np.ndarray, np.ndarray, Footprint | None]]:
    """The records of each case on this computer, and then those of the start of the first under QEMU."""
    for place, (decoder, signal) in enumerate(cases):
        with scratch() as folder:
            program, start = Program(to_c(decoder), folder), signal[: EMULATED_WINDOWS * decoder.window.step]
            yield decoder, signal, program.on_host(signal), None
            if place == 0:
                yield decoder, start, *program.on_cortex_m4(start)


def events_row(title: str, cases: Iterable[Case]) -> str:
    """An event differs if the other side has none with its label, time and peak."""
    counts, footprints = np.zeros((2, 2), dtype=int), []
    for decoder, signal, records, footprint in runs(cases):
        stream = StreamDecoder(decoder)
        python, c = (
            {(event.label, round(event.time, 3), round(event.peak or 0, 3)) for event in events}
            for events in (stream.push(signal) + stream.finish(), events_of(records, decoder, len(signal)))
        )
        counts[int(footprint is not None)] += max(len(python - c), len(c - python)), len(python)
        footprints += [footprint] if footprint else []
    return with_footprint([title, *(f"{other} of {total:,}" for other, total in counts)], *footprints)


def values_row(title: str, cases: Iterable[Case]) -> str:
    """Differences are shares of each target's full scale."""
    errors: tuple[list[float], list[float]] = [], []
    footprints = []
    for decoder, signal, records, footprint in runs(cases):
        assert isinstance(decoder, emgtl.RegressionDecoder)
        expected = np.array([decision.values for decision in StreamDecoder(decoder).push(signal)])
        errors[footprint is not None].extend((abs(records["values"] - expected) / decoder.full_scale).max(1))
        footprints += [footprint] if footprint else []
    return with_footprint([title, *(f"{max(own):.0e} in {len(own):,}" for own in errors)], *footprints)


def gated(cases: Iterable[Case]) -> Iterator[Case]:
    """With the gate, and with someone's daily activity after each signal."""
    daily = emgtl.load_dataset("daily")
    for (decoder, signal), subject in zip(cases, cycle(daily.subjects)):
        yield Decoder(decoder.checkpoint, gate=True), np.vstack([signal, shuffled(daily, daily.by_subject[subject])])


def gestures(people: int) -> Iterator[str]:
    yield heading("Other labels", "Agreement", "Worst wearer", "Other labels under QEMU")
    for name, device in DATA.items():
        own = list(wearers(name, people))
        for model in ("discriminant", "covnet"):
            yield row(f"{device}, `{model}`", [(calibrated(model, wearer.calibration), wearer.later) for wearer in own])


def events(people: int) -> Iterator[str]:
    yield heading("Other events", "Other events under QEMU")
    cases = list(of_task("events", "disco", people, 5))
    yield events_row("`disco`, 9 gestures", cases)
    yield events_row("The same and `daily`, with the gate", gated(cases))


def regression(people: int) -> Iterator[str]:
    yield heading("Largest difference, in so many windows", "The same under QEMU")
    for model in ("kernel_ridge", "linear"):
        yield values_row(f"`grip`, `{model}`", of_task("regression", "grip", people, 3, f"model={model}"))
    cases = list(of_task("regression", "kanoga", people, 2))
    yield values_row("`kanoga`, 4 axes, `posterior`", cases)
    yield values_row("The same and `daily`, with the gate", gated(cases))


TABLES = {"classification": gestures, "events": events, "regression": regression}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.export", description=__doc__)
    parser.add_argument("--people", type=int, default=6, help="the first N subjects of each data set")
    parser.add_argument("--tasks", nargs="+", choices=TABLES, default=TABLES, help="only the tables of these")
    arguments = parser.parse_args()
    for task in arguments.tasks:
        for line in TABLES[task](arguments.people):
            print(line, flush=True)


if __name__ == "__main__":
    main()
