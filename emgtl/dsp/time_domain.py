"""Time-domain features of level, shape, change and entropy, for many windows at once.

The definitions follow Phinyomark et al. (2012), the bearing-fault literature for the factors, and Coifman and
Wickerhauser for the entropies. A ratio with a zero below, and the logarithm of zero, count as 0.

A feature with several names is computed once: v-order 2 is `rms`, the latitude and margin factors are
`clearance_factor`, and CPT 2 and 3 are the crest and impulse factors. CPT 5 would overflow, so its logarithm is used.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

NAMES = (
    *("mean", "variance", "deviation", "rms", "log_rms", "root_sum_squares", "energy", "mav", "mav1", "mav2"),
    *("mav_slope", "integrated", "sqrt_amplitude", "v_order_3", "log_detector", "mean_deviation", "maximum"),
    *("minimum", "peak", "peak_to_peak", "histogram_low", "histogram_high"),
    *("skewness", "kurtosis", "moment_3", "moment_5", "moment_6", "normalised_moment_5"),
    *("temporal_moment_3", "temporal_moment_4", "temporal_moment_5"),
    *("shape_factor", "crest_factor", "impulse_factor", "clearance_factor", "deviation_over_mav", "pulse_index"),
    *("log_deviation_over_rms", "log_sum_over_log_deviation", "cpt1", "cpt4", "log_cpt5", "cpt6"),
    *("waveform_length", "amplitude_change", "difference_rms", "difference_deviation", "difference_variance"),
    *("difference_kurtosis", "fractal_length", "zero_crossings", "slope_sign_changes", "willison_amplitude"),
    *("myopulse_rate", "shannon_entropy", "log_energy_entropy", "threshold_entropy", "sure_entropy", "norm_entropy"),
)
_VALUES_AT_ONCE = 150_000  # so that the work stays in the processor's cache, whatever the step


def extract(samples: np.ndarray, size: int, step: int, pooled: bool, threshold: float) -> np.ndarray:
    """Samples × channels to windows × features: feature after feature, each for every channel unless pooled."""
    count, channels = (len(samples) - size) // step + 1, samples.shape[1]
    features = np.empty((count, len(NAMES) + channels if pooled else len(NAMES) * channels))
    at_once = max(1, _VALUES_AT_ONCE // (channels * max(size, step)))
    for first in range(0, count, at_once):
        last = min(count, first + at_once)
        signal = np.ascontiguousarray(samples[first * step : (last - 1) * step + size].T, dtype=np.float64)
        values = _Windows(signal[None] if pooled else signal[:, None], size, step, threshold).features()
        rows = [values[name] for name in NAMES]
        rows += [sliding_window_view(signal, size, axis=1)[:, ::step].mean(2)] * pooled
        features[first:last] = np.concatenate(rows).T
    return features


def _over(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(above.shape), where=below != 0)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(values + (values == 0))


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("gcwt,gcwt->gw", a, b)


def _sum(windows: np.ndarray) -> np.ndarray:
    return np.einsum("gcwt->gw", windows)


def _count(marks: np.ndarray) -> np.ndarray:
    return np.einsum("gcwt->gw", marks.view(np.uint8), dtype=np.int32).astype(np.float64)


def _each(values: np.ndarray) -> np.ndarray:
    """One value a window, beside each of its samples."""
    return values[:, None, :, None]


class _Windows:
    """Over a signal of groups × channels × time. A group's channels count as one sample of values.

    What depends on a sample alone is computed once, however many windows hold it.
    """

    def __init__(self, signal: np.ndarray, size: int, step: int, threshold: float) -> None:
        self.signal, self.size, self.step, self.threshold = signal, size, step, threshold
        self.n = signal.shape[1] * size

    def cut(self, terms: np.ndarray) -> np.ndarray:
        """Groups × channels × windows × time. Terms of two neighbouring samples make windows one shorter."""
        length = self.size - (self.signal.shape[2] - terms.shape[2])
        return sliding_window_view(terms, length, axis=2)[:, :, :: self.step]

    def total(self, terms: np.ndarray) -> np.ndarray:
        return _sum(self.cut(terms.sum(1, keepdims=True) if terms.shape[1] > 1 else terms))

    def features(self) -> dict[str, np.ndarray]:
        found = self._moments()
        found |= self._magnitudes(found)
        return found | self._ratios(found) | self._changes(self.threshold * found["deviation"])

    def _moments(self) -> dict[str, np.ndarray]:
        n, highest, lowest = self.n, *(self.cut(end(self.signal, 1, keepdims=True)) for end in (np.max, np.min))
        maximum, minimum = highest.max((1, 3)), lowest.min((1, 3))
        mean = np.where(maximum == minimum, maximum, self.total(self.signal) / n)  # exact if flat
        centred = self.cut(self.signal) - _each(mean)
        squared = centred * centred
        cubed = squared * centred
        m2, m3, m4, m5, m6 = (
            total / n
            for total in (_sum(squared), _sum(cubed), _dot(squared, squared), _dot(squared, cubed), _dot(cubed, cubed))
        )
        variance, margin = m2 * n / (n - 1), (maximum - minimum) / (2 * (n - 1))
        # Single precision has the fast exponential; less one, it keeps its digits for a signal in volts.
        below_peak = np.subtract(centred, _each(maximum - mean), out=cubed).astype(np.float32)
        exponentials = np.expm1(below_peak, out=below_peak).sum((1, 3), dtype=np.float64)
        return {
            "mean": mean,
            "variance": variance,
            "deviation": np.sqrt(variance),
            "mean_deviation": _sum(np.abs(centred, out=centred)) / n,
            "maximum": maximum,
            "minimum": minimum,
            "peak": np.maximum(maximum, -minimum),
            "peak_to_peak": maximum - minimum,
            "histogram_low": minimum - margin,
            "histogram_high": maximum + margin,
            "skewness": _over(m3, m2**1.5),
            "kurtosis": _over(m4, m2**2),
            "moment_3": m3,
            "moment_5": m5,
            "moment_6": m6,
            "normalised_moment_5": _over(m5, m2**2.5),
            # The logarithm of mean(e^x) / e^deviation, which itself overflows on samples in counts.
            "log_cpt5": maximum + np.log1p(exponentials / n) - np.sqrt(variance),
        }

    def _magnitudes(self, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        n, x, size = self.n, self.signal, self.size
        magnitude, square, deviation = np.abs(x), x * x, found["deviation"]
        logarithm, summed = _log(magnitude), self.cut(magnitude.sum(1, keepdims=True))[:, 0]
        place, half = np.arange(1, size + 1) / size, size // 2
        middle = (place >= 0.25) & (place <= 0.75)
        energy, integrated, logs = self.total(square), summed.sum(2), self.total(logarithm)
        root, log_sum, nonzero = (
            self.total(np.sqrt(magnitude)) / n,
            self.total(np.log1p(magnitude)),
            self.total((x != 0) * 1.0),
        )
        limit = _each(self.threshold * deviation)
        above = _count(self.cut(magnitude) > limit)
        return {
            "rms": np.sqrt(energy / n),
            "log_rms": _log(energy / n) / 2,
            "root_sum_squares": np.sqrt(energy),
            "energy": energy,
            "mav": integrated / n,
            "mav1": summed @ np.where(middle, 1, 0.5) / n,
            "mav2": summed @ np.where(middle, 1, 4 * np.minimum(place, 1 - place)) / n,
            "mav_slope": (summed[..., half:].mean(2) - summed[..., :half].mean(2)) / x.shape[1],
            "integrated": integrated,
            "sqrt_amplitude": root**2,
            "v_order_3": np.cbrt(self.total(square * magnitude) / n),
            "log_detector": np.exp(_over(logs, nonzero)) * (nonzero > 0),  # of the samples that are not zero
            "temporal_moment_3": np.abs(self.total(square * x)) / n,
            "temporal_moment_4": self.total(square * square) / n,
            "temporal_moment_5": np.abs(self.total(square * square * x)) / n,
            "log_sum_over_log_deviation": _over(log_sum, _log(deviation)),
            "cpt4": _over(log_sum / n, np.log1p(deviation)),
            "cpt6": _over(root, deviation),
            "myopulse_rate": above / n,
            "shannon_entropy": -2 * self.total(square * logarithm),
            "log_energy_entropy": 2 * logs,
            "threshold_entropy": above,
            "sure_entropy": above + _sum(np.minimum(self.cut(square), limit**2)),
            "norm_entropy": self.total(np.exp(0.2 * logarithm) * (x != 0)),
        }

    @staticmethod
    def _ratios(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        peak, rms, mav, deviation = (found[name] for name in ("peak", "rms", "mav", "deviation"))
        return {
            "shape_factor": _over(rms, mav),
            "crest_factor": _over(peak, rms),
            "impulse_factor": _over(peak, mav),
            "clearance_factor": _over(peak, found["sqrt_amplitude"]),
            "deviation_over_mav": _over(deviation, mav),
            "pulse_index": _over(found["maximum"], mav),
            "log_deviation_over_rms": _log(_over(deviation, rms)),
            "cpt1": _over(peak, np.sqrt(rms)),
        }

    def _changes(self, limit: np.ndarray) -> dict[str, np.ndarray]:
        x, n = self.signal, self.signal.shape[1] * (self.size - 1)
        change = np.diff(x)
        jump, square = np.abs(change), change * change
        length, energy = self.total(jump), self.total(square)
        # Differences have almost no mean, so their central moments follow safely from the plain ones.
        r1, r2, r3, r4 = (
            total / n
            for total in (self.total(change), energy, self.total(square * change), self.total(square * square))
        )
        m2 = np.where(r2 - r1**2 > 1e-12 * r2, r2 - r1**2, 0)
        m4 = r4 - 4 * r1 * r3 + 6 * r1**2 * r2 - 3 * r1**4
        crossing, turn = jump * (x[..., 1:] * x[..., :-1] < 0), -change[..., 1:] * change[..., :-1]
        return {
            "waveform_length": length,
            "amplitude_change": length / n,
            "difference_rms": np.sqrt(r2),
            "difference_deviation": np.sqrt(m2 * n / (n - 1)),
            "difference_variance": m2 * n / (n - 1),
            "difference_kurtosis": _over(m4, m2**2),
            "fractal_length": _log(energy) / (2 * np.log(10)),
            "zero_crossings": _count(self.cut(crossing) > _each(limit)),
            "slope_sign_changes": _count(self.cut(turn) > _each(limit**2)),
            "willison_amplitude": _count(self.cut(jump) > _each(limit)),
        }
