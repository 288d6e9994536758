"""Updating a model from a short recording of a new session, with labels or without."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtl.dsp.adaptation.assignment import Assignment, assign
from emgtl.dsp.adaptation.holds import Hold, HoldFinder
from emgtl.dsp.adaptation.model import SignalModel, linear_rule
from emgtl.dsp.adaptation.search import Placement, Search
from emgtl.dsp.alignment import scatter
from emgtl.errors import InputError

# These were chosen on the even-numbered subjects of each data set.
_CAUTION = 6.0  # divides the placements' log odds, since holds are less independent than the model takes them to be
_OLD_WINDOWS = 600  # the old within-class covariance counts as this many of today's windows


class Update(NamedTuple):
    model: SignalModel  # for the armband as it is worn today
    placement: Placement | None  # against the old model
    labels: list[np.ndarray]  # of each recording's windows that were used: those given, or the new model's decisions


def update_model(
    model: SignalModel, recordings: Sequence[np.ndarray], step: float, labels: Sequence[np.ndarray] | None = None
) -> Update:
    """Move the model to a new session.

    Each recording is consecutive windows × features, `step` seconds apart, and may hold any gestures in any amounts.
    `labels` has an array for each recording, with each window's class, or -1 to leave it out.
    The order of the recordings does not matter.
    """
    if labels is not None:
        if list(map(len, labels)) != list(map(len, recordings)):
            raise InputError("There must be one label for each window of each recording.")
        usable = [np.isin(own, np.flatnonzero(model.known)) for own in labels]
        recordings, labels = (
            [own[kept] for own, kept in zip(part, usable, strict=True)] for part in (recordings, labels)
        )
    search, finder = Search(model), HoldFinder(model, step)
    holds: list[Hold] = []
    given: list[int] = []
    for at, features in enumerate(recordings):
        if labels is None:
            holds += [hold for hold in (*map(finder.push, features), finder.close()) if hold is not None]
        else:
            for label in np.unique(labels[at]):
                holds.append(Hold.of(features[labels[at] == label], step))
                given.append(int(model.known[:label].sum()))
    if not holds:
        raise InputError("The recordings have no steady gesture to learn from. Hold each for a second or more.")
    moved, placement = _averaged(model, search, assign(search, holds, None if labels is None else given))
    if labels is None:
        weight, bias = linear_rule(moved)
        labels = [(features @ weight.T + bias).argmax(1) for features in recordings]
    deviations = np.concatenate(recordings) - moved.means[np.concatenate(labels)]
    share = len(deviations) / (len(deviations) + _OLD_WINDOWS)
    within = ((1 - share) * moved.within + share * scatter(deviations)).astype(np.float32)
    return Update(moved._replace(within=within), placement, list(labels))


def _averaged(model: SignalModel, search: Search, found: Sequence[Assignment]) -> tuple[SignalModel, Placement | None]:
    """The mean of the models that the placements near the best one imply, which also finds the angles between them."""
    best, odds = found[0].placement, np.exp([(one.score - found[0].score) / _CAUTION for one in found])
    near = odds * search.near(best)[[one.placement for one in found]]
    models = [_in_todays_order(model, search, one.placement, one.means) for one in found]
    means = np.average([one.means for one in models], axis=0, weights=near).astype(np.float32)
    return models[0]._replace(means=means), search.described(best, float(near.sum() / odds.sum()))


def _in_todays_order(model: SignalModel, search: Search, placement: int, found: np.ndarray) -> SignalModel:
    means = model.means.copy()
    means[model.known] = np.linalg.solve(search.basis.T, found.T).T
    back = np.argsort(model.orders[search.order[placement]])
    within, drift = (covariance[np.ix_(back, back)] for covariance in (model.within, model.drift))
    return model._replace(means=means[:, back], within=within, drift=drift, oriented=np.array(True))
