"""The script that a pyRiemann and scikit-learn user would write for the same bands and folds.

It takes a NumPy file of the recordings, and prints the mean F1. It has no pre-training, and keeps no record.
"""

import sys
from itertools import pairwise, permutations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import f1_score

BANDS = [butter(2, band, "band", fs=1000, output="sos") for band in pairwise(np.linspace(20, 480, 6))]


def features(windows: np.ndarray) -> np.ndarray:
    centred = windows - windows.mean(-1, keepdims=True)
    covariances = [Covariances().fit_transform(sosfilt(band, centred)) for band in BANDS]
    return np.hstack([TangentSpace("logeuclid").fit_transform(band) for band in covariances])


def main(path: str) -> None:
    data, scores = np.load(path), []
    signal, recordings = data["signal"], data["recordings"]  # subject, repetition, gesture, first row, rows
    for subject in np.unique(recordings[:, 0]):
        own = recordings[(recordings[:, 0] == subject) & (recordings[:, 1] < 3)]
        windows = [sliding_window_view(signal[first : first + rows], 200, axis=0)[::100] for *_, first, rows in own]
        repetition, gesture = np.repeat(own[:, 1:3], [len(each) for each in windows], axis=0).T
        values = features(np.concatenate(windows).astype(float))
        for train, test in permutations(range(3), 2):
            model = LinearDiscriminantAnalysis("lsqr", 0.3)
            model.fit(values[repetition == train], gesture[repetition == train])
            predicted = model.predict(values[repetition == test])
            scores.append(f1_score(gesture[repetition == test], predicted, average="weighted"))
    print(len(scores), np.mean(scores))


if __name__ == "__main__":
    main(*sys.argv[1:])
