"""What adapting costs while decoding, and what `predict` costs before its first decision."""

import subprocess
import sys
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

# A child's peak counts its parent's memory, so a small process starts the one that is measured.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]], check=True, "
    "stdout=subprocess.DEVNULL); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _calibrated(corpus: Corpus) -> Decoder:
    window = Window(size=round(corpus.rate / 5), step=round(corpus.rate / 10))
    first = [r for r in corpus.by_subject[1] if r.repetition < 3]
    return emgtl.TransferClassifier("discriminant").fit(Windows(corpus, first, window)).decoder()


def adapting() -> Iterator[Row]:
    myo, threedc = emgtl.load_dataset("myo_readings"), emgtl.load_dataset("3dc")
    cases = [
        ("a Myo's decoder", _calibrated(myo), myo),
        ("the built-in decoder", emgtl.load_decoder("myo"), myo),
        ("a 3DC decoder", _calibrated(threedc), threedc),
    ]
    with threadpool_limits(1):
        for name, decoder, corpus in cases:
            signal = np.concatenate([corpus.samples(r) for r in corpus.by_subject[1]]).astype(np.float32)
            yield from an_hour(f"An adapting decision of {name}", StreamDecoder(decoder, adapt=True), signal)


def start_up() -> Iterator[Row]:
    corpus = emgtl.load_dataset("myo_readings")
    with scratch() as folder:
        _calibrated(corpus).save(folder / "me.emgtl")
        np.savetxt(folder / "short.csv", corpus.signal[:2000], "%d", ",")
        files = f"decoder={folder}/me.emgtl", f"input={folder}/short.csv", f"out={folder}/p.csv"
        commands = ("-m", "emgtl.predict", *files), ("-c", "import numpy, scipy.signal")
        ours, bare = np.median([[timed(*command)[0] for command in commands] for _ in range(5)], axis=0)
        peak = subprocess.run([sys.executable, "-c", _PEAK, *commands[0]], capture_output=True, text=True, check=True)
    measure = "`predict` on ten seconds of signal, whole process, over importing NumPy and `scipy.signal`"
    yield Row(measure, f"{ours / bare:.2f}×", f"{ours:.2f} s against {bare:.2f} s")
    yield Row("Its peak memory", f"{int(peak.stdout) * 1024 / 1e6:.0f} MB", "")
