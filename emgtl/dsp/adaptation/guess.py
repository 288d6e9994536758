"""Labels for a new person's unlabelled windows, from what other people's gestures look like."""

import numpy as np

from emgtl.dsp.adaptation.batch import explain, moved_model
from emgtl.dsp.adaptation.holds import Hold
from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.adaptation.search import Search
from emgtl.dsp.alignment import Prior

# These were chosen on the even-numbered subjects of 3DC.
_CLUSTERS_A_CLASS = 2
_DIRECTIONS = 30
_MOST_WINDOWS = 2000  # that are clustered, at a cost that grows as their square
_RIDGE = 0.2  # of the mean variance
_SHARED = 2.0
_ROUNDS = 2


def population_model(prior: Prior) -> SignalModel:
    """A model of a person who has not been seen: the sources' means, which drift as people differ."""
    within = prior.within + prior.drift
    ridge = np.eye(len(within), dtype=within.dtype) * (_RIDGE * within.diagonal().mean() + 1e-6)
    known = np.ones(len(prior.means), dtype=bool)
    return SignalModel(
        prior.means, known, within + ridge, prior.between + ridge, np.array(_SHARED), prior.orders, np.array(False)
    )


def guess_labels(features: np.ndarray, prior: Prior) -> np.ndarray:
    """A class for each of windows × features, in any order and orientation, with any amount of each gesture.

    The windows are clustered, and the clusters are explained as holds are.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    model = population_model(prior)
    search, classes = Search(model), len(prior.means)
    sample = features[:: -(-len(features) // _MOST_WINDOWS)]
    whitened = (sample - sample.mean(0)) @ search.basis
    points = whitened @ np.linalg.svd(whitened, full_matrices=False)[2][:_DIRECTIONS].T
    clusters = np.ones(len(sample))
    if len(sample) > 1:
        clusters = fcluster(linkage(points, "ward"), _CLUSTERS_A_CLASS * classes, "maxclust")
    holds = [Hold.of(sample[clusters == cluster]) for cluster in np.unique(clusters)]

    centre = np.mean([hold.mean for hold in holds], axis=0)
    for _ in range(_ROUNDS):  # the prior's means are about a person's centre, which depends on the labels
        beam = explain(search, [hold._replace(mean=hold.mean - centre) for hold in holds], [None] * len(holds))
        moved = moved_model(model, search, beam)
        moved = moved._replace(means=moved.means + centre)
        centre = moved.means.mean(0)
    weight, bias = linear_rule(moved)
    return (features @ weight.T + bias).argmax(1)
