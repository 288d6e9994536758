"""What adapting costs while decoding, with few channels and with many."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

import emgtl
from benchmarks.decoding import an_hour
from benchmarks.running import Row, scratch, timed
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.features.windows import Windows


def calibrated(corpus: Corpus) -> Decoder:
    window = Window(size=round(corpus.rate / 5), step=round(corpus.rate / 10))
    first = [r for r in corpus.by_subject[1] if r.repetition < 3]
    with warnings.catch_warnings(action="ignore"):  # that many channels get fewer bands
        return emgtl.TransferClassifier("discriminant").fit(Windows(corpus, first, window)).decoder()


def adapting() -> Iterator[Row]:
    myo, threedc = emgtl.load_dataset("myo_readings"), emgtl.load_dataset("3dc")
    cases = [
        ("a Myo's decoder", calibrated(myo), myo),
        ("the built-in decoder", emgtl.load_decoder("myo"), myo),
        ("a 3DC decoder", calibrated(threedc), threedc),
    ]
    with threadpool_limits(1):
        for name, decoder, corpus in cases:
            signal = np.concatenate([corpus.samples(r) for r in corpus.by_subject[1]]).astype(np.float32)
            yield from an_hour(f"An adapting decision of {name}", StreamDecoder(decoder, adapt=True), signal)


def many_channels() -> Iterator[Row]:
    """A simulated ring at 2 kHz, which turns halfway through two minutes. A decoder is ready once it has decided."""
    for channels in (32, 64):
        settings = {"channels": channels, "rate": 2000, "samples": 6000, "subjects": 2, "repetitions": 6, "gestures": 8}
        corpus = emgtl.load_dataset("synthetic", **settings)
        later = np.concatenate([corpus.samples(r) for r in corpus.by_subject[1] if r.repetition >= 3])[:120_000]
        signal, name = np.vstack([later, np.roll(later, 5, axis=1)]).astype(np.float32), f"{channels} channels at 2 kHz"
        with scratch() as folder:
            calibrated(corpus).save(folder / "me.emgtl")
            np.savetxt(folder / "in.csv", signal[:500], "%g", ",")
            files = f"decoder={folder}/me.emgtl", f"input={folder}/in.csv", f"out={folder}/out.csv"
            ways = [["adapt=true"], ["adapt=false"], ["adapt=true", "gate=true"]]
            ready, *others = (timed("-m", "emgtl.predict", *files, "rate=2000", *way)[0] for way in ways)
            behind = "{:.1f} s without adapting, and {:.1f} s with the gate too".format(*others)
            yield Row(f"{name}, adapting: ready, from the start of the process", f"{ready:.1f} s", behind)
            decoder = emgtl.load_decoder(folder / "me.emgtl")
        for gate in (False, True):
            session, times = StreamDecoder(decoder, adapt=True, gate=gate), []
            with threadpool_limits(1):
                for chunk in np.split(signal, len(signal) // decoder.window.step):
                    began = time.perf_counter()
                    session.push(chunk)
                    times.append(1000 * (time.perf_counter() - began))
            median, slow, slowest = np.percentile(times, [50, 99, 100])
            measure = f"{name}, adapting{' behind the gate' * gate}: 99th percentile over the 100 ms step"
            yield Row(measure, f"{slow / 100:.0%}", f"{slow:.1f} ms; median {median:.1f} ms, slowest {slowest:.0f} ms")
