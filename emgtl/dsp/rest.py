"""Finding rest among a new person's unlabelled windows, before their orientation is known."""

import numpy as np

from emgtl.dsp.alignment import Prior, ridge, scatter

# These were chosen on the even-numbered subjects of 3DC, myo and kanoga.
_RIDGE = 0.1  # of the mean variance
_LEAST_DISTANCE = 12.0  # squared Mahalanobis, from the other classes. Rest has 18 to 29, and no gesture over 7
_BORDER = 1 / 3  # of the way from rest to the gestures, so that a weak gesture is not taken for rest
_QUIETEST = 0.02  # the share of windows that is taken to be rest to begin with
_ROUNDS = 20


def find_rest(features: np.ndarray, prior: Prior) -> tuple[int, np.ndarray] | None:
    """The sources' class that stands apart in every orientation, and which of windows × features clearly have it.

    That class is rest, whatever it is called. The result is None if no class stands apart.
    """
    if len(prior.means) < 3:
        return None
    unturned = prior.means[:, prior.orders].mean(1)
    rest = int(np.linalg.norm(unturned, axis=1).argmax())
    gestures = np.delete(unturned, rest, axis=0)
    difference = gestures.mean(0) - unturned[rest]
    covariance = prior.within + prior.between + scatter(gestures - gestures.mean(0))
    axis = np.linalg.solve(covariance + ridge(covariance, _RIDGE), difference)
    if (distance := difference @ axis) < _LEAST_DISTANCE:
        return None
    activity = features @ axis
    resting = activity < np.quantile(activity, _QUIETEST) + distance / 2
    for _ in range(_ROUNDS):
        if resting.all():
            return None
        resting = activity <= (1 - _BORDER) * activity[resting].mean() + _BORDER * activity[~resting].mean()
    return rest, resting
