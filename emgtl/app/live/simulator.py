"""Signals for the stand-in wearer. They are made from a decoder's own model, so they support no claim of accuracy."""

import numpy as np

from emgtl.app.live._axes import Control
from emgtl.decoding.builtin.myo import FULL_SCALE
from emgtl.decoding.decoder import Decoder
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.covariance import band_edges, triangle
from emgtl.dsp.ring import sharpen
from emgtl.errors import EmgtlError
from emgtl.features.sets import Covariance

_RECORDINGS, _SECONDS = 8, 6
_CORRECTIONS = 4
_VARIATION = 0.1  # of each channel's gain from one recording to the next
_RESTING = 0.12  # of the weakest gesture's amplitude, where a decoder knows no rest
_WAVER, _WAVER_HZ = 0.3, 0.5  # no one holds a contraction at one strength


def _levels(decoder: Decoder, model: SignalModel) -> dict[str, list[np.ndarray]]:
    random, shape = np.random.default_rng(0), (round(_SECONDS * decoder.rate), decoder.channels)
    return {
        name: [np.square(mean) * random.lognormal(0, _VARIATION, shape) for _ in range(_RECORDINGS)]
        for name, mean, known in zip(decoder.recipe.classes, model.means, model.known, strict=True)
        if known
    }


def simulate(decoder: Decoder) -> dict[str, list[np.ndarray]]:
    """Recordings of each gesture: noise that has, band by band, the covariance that the decoder expects of it."""
    if decoder.task == "regression" and decoder.signal_model is not None:
        made, poses = _held(decoder.poses), decoder.checkpoint.about["poses"]  # type: ignore[attr-defined]
        names = {tuple(point): name for name, point in Control(decoder).points.items()} | {tuple(poses[0]): "rest"}
        each = zip(decoder.poses.recipe.classes, map(tuple, poses), strict=True)  # type: ignore[attr-defined]
        return {names[pose]: made[own] for own, pose in each if pose in names and own in made}
    signals = _held(decoder)
    if decoder.task == "events":
        weakest = min(signals.values(), key=lambda own: np.square(own[0]).mean())
        signals = {"rest": [_RESTING * signal for signal in weakest]} | signals
    return signals


def _held(decoder: Decoder) -> dict[str, list[np.ndarray]]:
    model, features, armband = decoder.signal_model, decoder.features, decoder.info
    if model is not None and decoder._levels:
        return _levels(decoder, model)
    if model is None or not isinstance(features, Covariance):
        raise EmgtlError("The simulator cannot imitate this decoder. Give a folder of recordings as stand_in=.")
    random, channels, count = np.random.default_rng(0), decoder.channels, round(_SECONDS * decoder.rate)
    bands, (rows, columns, weights) = features.band_count(armband), triangle(channels)
    band = np.digitize(np.fft.rfftfreq(count, 1 / decoder.rate), band_edges(decoder.rate, bands)) - 1
    unsharpen = np.linalg.inv(sharpen(np.eye(channels), features.sharpen * armband.ring))

    def noise(vector: np.ndarray) -> np.ndarray:
        logarithms = np.zeros((bands, channels, channels))
        logarithms[:, rows, columns] = logarithms[:, columns, rows] = vector.reshape(bands, -1) / weights
        values, vectors = np.linalg.eigh(logarithms)
        roots = (vectors * np.exp(values / 2)[:, None]) @ vectors.swapaxes(1, 2)
        white = np.fft.rfft(random.standard_normal((count, channels)), axis=0)
        spectrum = sum((white * (band == at)[:, None]) @ roots[at] for at in range(bands))
        return np.fft.irfft(spectrum, count, axis=0) @ unsharpen * np.sqrt(bands)

    def recording(vector: np.ndarray) -> np.ndarray:
        waver = np.exp(_WAVER * np.sin(2 * np.pi * (_WAVER_HZ * np.arange(count) / decoder.rate + random.random())))
        signal = noise(vector) * waver[:, None] * random.lognormal(0, _VARIATION, channels)
        return np.rint(signal).clip(-FULL_SCALE, FULL_SCALE - 1) if decoder.reads_myo else signal

    signals = {}
    for name, mean, known in zip(decoder.recipe.classes, model.means, model.known, strict=True):
        if known:
            vector = mean.astype(np.float64)
            for _ in range(_CORRECTIONS):  # the bands overlap, and a short window's covariance is biased
                vector += 0.7 * (mean - features.extract(noise(vector), armband, decoder.window).mean(0))
            signals[name] = [recording(vector) for _ in range(_RECORDINGS)]
    return signals
