"""A model of brief gestures from takes that each hold one somewhere: a wearer's, or one of other people."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from emgtl.dsp._events.bursts import Burst, BurstFinder, Stretch, whole_bursts
from emgtl.dsp._events.detector import Detector
from emgtl.dsp._events.rule import BurstModel, BurstRule, Shapes
from emgtl.dsp._gate import Activity, Background
from emgtl.dsp.adaptation.assignment import assign
from emgtl.dsp.adaptation.holds import Hold
from emgtl.dsp.adaptation.model import SignalModel
from emgtl.dsp.adaptation.search import Search
from emgtl.dsp.alignment import best_orientation, class_means, ridge, scatter, symmetrise_covariance
from emgtl.dsp.covariance import on_diagonal

# These were chosen on the even-numbered subjects of disco and kanoga.
_QUIET = 0.1  # the quantile of a take's amplitudes that is rest
_LEAST, _LEAST_OF_PEAK = 0.4, 0.2  # of the way from rest to the weakest gesture, in logarithms; and of its amplitude
_ENVELOPE_REST = 0.15  # an envelope is shifted to rest at this share of its weakest gesture's height
_MAIN = 0.7  # a take's gesture is its first burst with this share of the strongest one's amplitude
_WINDOW_SHARE, _SYMMETRIC, _RIDGE = 0.3, 0.5, 0.7  # of the covariance: from windows, from round the ring, and added
_OF_WINDOWS, _OF_WINDOWS_COUNTS = 0.35, 3.0  # takes vary by this share of what windows do, as sure as from N takes
_DURATION_SPREAD = 0.3  # the standard deviation of a log duration, as sure as that
_LOUDNESS = 0.03  # the variance of log power that is allowed for on top
_DRIFT_WITHIN, _DRIFT_BETWEEN, _SHARED = 0.7, 0.15, 1.0  # the drift between sessions, as shares of those covariances
_OTHER_LOUDNESS, _OTHER_WEAKER = 0.5, 0.8  # other activity's variance of log power, and how much lower its mean is
_TURNS, _OF_OWN_EVIDENCE = 5, 0.5  # of holding takes out; a new take has this share of the evidence of an only one
_A_KIND = 4  # bursts, of a wearer's other activity
_AGAIN = 0.8  # a gesture has two bursts if it comes back to this share of its first peak
_MISLEADS = 0.4  # the share of a gesture's takes that must begin like another gesture for that one to wait
_SOURCE_TAKES, _TAKE_WINDOWS = 20.0, 2.0  # other people's covariance counts as N takes; a take, as a hold of N windows
_PEOPLE_SYMMETRIC, _PEOPLE_RIDGE, _PEOPLE_SHARED, _ROUNDS = 0.5, 0.1, 0.7, 5
_PEOPLE_LEAST = 0.25  # the quantile of the people's own least amplitudes


class Layout(NamedTuple):
    """What the features are."""

    step: float  # seconds between windows
    channels: int
    orders: np.ndarray  # the features' order in each orientation of the ring
    levels: bool  # they are a level a channel, and else covariances
    envelope: bool  # the signal is an envelope


class Scale(NamedTuple):
    """As in `Shapes`."""

    offset: float
    quiet: float
    least: float

    @classmethod
    def of(
        cls, takes: Sequence[np.ndarray], labels: np.ndarray, envelope: bool, rests: Sequence[np.ndarray] = ()
    ) -> Self:
        """From the amplitudes of each take, and of any recordings of rest."""
        quiet, peaks = np.median([np.quantile(own, _QUIET) for own in takes]), np.array([own.max() for own in takes])
        quiet = min(quiet, np.median(np.concatenate(rests))) if rests else quiet  # takes may be cut close
        usual = np.array([np.median(peaks[labels == label]) for label in np.unique(labels)])
        weakest = max(usual.min(), 0.05 * usual.max(), 1e-30)
        offset = quiet - _ENVELOPE_REST * (weakest - quiet) if envelope else 0.0
        weakest = max(weakest - offset, 1e-30)
        quiet = max(quiet - offset, 0.01 * weakest)
        return cls(*map(float, (offset, quiet, max(quiet * (weakest / quiet) ** _LEAST, _LEAST_OF_PEAK * weakest))))

    def shifted(self, take: Stretch) -> Stretch:
        return take._replace(amplitudes=take.amplitudes - self.offset)

    def main_burst(self, take: Stretch, step: float) -> Burst | None:
        """The gesture in a take, if it has a burst."""
        bursts = list(whole_bursts(self.shifted(take), step, self.quiet, self.least))
        return bursts[_main(bursts)] if bursts else None


def _main(bursts: Sequence[Burst]) -> int:
    least = _MAIN * max(burst.amplitude for burst in bursts)
    return next(at for at, burst in enumerate(bursts) if burst.amplitude >= least)


def _loudness(means: np.ndarray, layout: Layout) -> np.ndarray:
    """How the features change when the log power rises by 1."""
    return means.mean(0) / 4 if layout.levels else on_diagonal(layout.channels, means.shape[1]).astype(float)


def any_activity(model: SignalModel, layout: Layout) -> Background:
    """Whatever mixes the gestures, in any orientation and at any strength. It needs no recording of other activity."""
    (centre,), covariance = Activity.any(model._replace(drift=0 * model.drift), layout.channels, layout.levels)
    loudness = _loudness(centre[None], layout)
    wider = covariance + _OTHER_LOUDNESS * np.outer(loudness, loudness)
    return Background.of(Activity((centre - _OTHER_WEAKER * loudness)[None], wider), model)


def own_activity(recordings: Sequence[Stretch], model: BurstModel, step: float) -> Activity | None:
    """The kinds of burst in a wearer's other activity. None if it has too few."""
    scale = float(model.shapes.quiet), float(model.shapes.least)
    means = [burst.mean for own in recordings for burst in whole_bursts(own, step, *scale)]
    return Activity.of(np.array(means), model.signal, _A_KIND) if len(means) >= _A_KIND else None


def fit_wearer(
    takes: Sequence[Stretch],
    labels: np.ndarray,
    classes: int,
    scale: Scale,
    layout: Layout,
    others: tuple[BurstModel, dict[int, int]] | None = None,
) -> BurstModel:
    """Every class has a take, and every take has a burst.

    `others` is a model of other people, with the place among its classes of each class that it has too.
    """
    found = [scale.main_burst(take, layout.step) for take in takes]
    bursts = [burst for burst in found if burst]
    model = _from_bursts(bursts, labels, classes, scale, layout, others)
    takes, backgrounds = [scale.shifted(take) for take in takes], [any_activity(model.signal, layout)]
    early = _safe_early(model, backgrounds, takes, labels, layout.step)

    # Now the takes are cut as a stream would be, which also shows what follows each gesture.
    model = model._replace(shapes=model.shapes._replace(early=early))
    detector, after = Detector(model, backgrounds, layout.step), []
    for at, (take, label) in enumerate(zip(takes, labels.tolist(), strict=True)):
        outcomes = list(detector.over(take))
        if outcomes:
            main = _main([outcome.burst for outcome in outcomes])
            bursts[at] = outcomes[main].burst
            after += [(label, one.burst.mean) for one in outcomes[main + 1 :] if not _repeats(one.burst, bursts[at])]
    signal, shapes = _from_bursts(bursts, labels, classes, scale, layout, others)
    kinds = [[mean for own, mean in after if own == label] for label in range(classes)]
    releases = np.array([np.mean(kind, axis=0) for kind in kinds if kind], np.float32).reshape(-1, len(signal.within))
    usual = _usual_evidence(bursts, labels, classes, scale, layout)
    return BurstModel(signal, shapes._replace(early=early, releases=releases, usual=np.array(usual)))


def _usual_evidence(bursts: Sequence[Burst], labels: np.ndarray, classes: int, scale: Scale, layout: Layout) -> float:
    """The median over held-out takes. Where each gesture has one take, it is a share of their own."""
    turns = np.array([np.sum(labels[:at] == label) % _TURNS for at, label in enumerate(labels)])
    turns[np.bincount(labels)[labels] == 1] = -1
    evidence = []
    for turn in np.unique(turns[turns >= 0]) if turns.max() > 0 else [None]:
        rows = np.flatnonzero(turns != turn)
        model = _from_bursts([bursts[at] for at in rows], labels[rows], classes, scale, layout, None)
        rule, backgrounds = BurstRule.fixed(model), [any_activity(model.signal, layout)]
        tested = rows if turn is None else np.flatnonzero(turns == turn)
        evidence += [rule.judge(bursts[at], backgrounds, model.signal.known).evidence for at in tested]
    return float(np.median(evidence)) * (1 if turns.max() > 0 else _OF_OWN_EVIDENCE)


def _repeats(burst: Burst, main: Burst) -> bool:
    """Whether it is as strong, and from rest, so that it is rather the gesture again than letting go."""
    return burst.amplitude >= _MAIN * main.amplitude and burst.valley - main.floor < 0.1 * (main.amplitude - main.floor)


def _safe_early(
    model: BurstModel, backgrounds: list[Background], takes: Sequence[Stretch], labels: np.ndarray, step: float
) -> np.ndarray:
    """False for a gesture that another begins like, as a double tap begins like a tap. And for one of two bursts."""
    rule, known, shapes = BurstRule.fixed(model), model.signal.known, model.shapes
    hasty = np.zeros((len(known), len(known)))
    for take, label in zip(takes, labels.tolist(), strict=True):
        offers = list(_first_offers(take, shapes, step))
        for burst in offers[:-1]:
            if (verdict := rule.judge(burst, backgrounds, known)).early and verdict.gesture != label:
                hasty[label, verdict.gesture] += 1
                break
        if offers:  # a second rise, after the first fall
            later = offers[-1].windows.amplitudes[len(offers[0].weights) :]
            hasty[label, label] += later.max(initial=0) > _AGAIN * offers[0].amplitude
    return (hasty < np.maximum(_MISLEADS * np.bincount(labels)[:, None], 1)).all(0)


def _first_offers(take: Stretch, shapes: Shapes, step: float) -> Iterator[Burst]:
    """A take's first burst each time that it could be decided, until it is due."""
    finder = BurstFinder(step, float(shapes.quiet), float(shapes.least))
    for at, (features, amplitude) in enumerate(zip(take.features, take.amplitudes.tolist(), strict=True)):
        if burst := finder.push(features, amplitude, at == 0):
            yield burst
            if burst.due:
                return


def _from_bursts(
    bursts: Sequence[Burst],
    labels: np.ndarray,
    classes: int,
    scale: Scale,
    layout: Layout,
    others: tuple[BurstModel, dict[int, int]] | None,
) -> BurstModel:
    orders, free = layout.orders, len(bursts) - classes
    own, own_slopes = np.array([burst.mean for burst in bursts]), np.array([burst.slope for burst in bursts])
    sizes = np.array([(np.log(burst.amplitude), burst.duration) for burst in bursts])
    means, slopes, usual_sizes = (class_means(values, labels, classes)[0] for values in (own, own_slopes, sizes))
    peaks, durations = usual_sizes.T.copy()
    squares = np.square(sizes[:, 1] - durations[labels]).sum() + _OF_WINDOWS_COUNTS * _DURATION_SPREAD**2
    spread = np.array(np.sqrt(squares / (free + _OF_WINDOWS_COUNTS)))
    away = np.vstack([np.sqrt(burst.weights)[:, None] * (burst.windows.features - burst.mean) for burst in bursts])
    of_windows = away.T @ away / len(bursts)

    def variance(errors: np.ndarray, share: float) -> float:
        guess = share * _OF_WINDOWS * np.trace(of_windows)
        return max((np.square(errors).sum() + _OF_WINDOWS_COUNTS * guess) / (free + _OF_WINDOWS_COUNTS), 1e-12)

    errors = own - means[labels]
    total, share = variance(errors, 1), (1 - _WINDOW_SHARE) * free / (free + _OF_WINDOWS_COUNTS)
    within = total * (share * _unit_trace(scatter(errors)) + (1 - share) * _unit_trace(of_windows))
    within += _SYMMETRIC * (symmetrise_covariance(within, orders) - within)
    loudness = _loudness(means, layout)
    within += _RIDGE * total / len(within) * np.eye(len(within)) + _LOUDNESS * np.outer(loudness, loudness)
    slope_scale = variance(own_slopes - slopes[labels], 1 / 3) / total
    if others:
        borrowed = _SOURCE_TAKES / (_SOURCE_TAKES + free)
        within += borrowed * (others[0].signal.within - within)
        slope_scale += borrowed * (float(others[0].shapes.slope_scale) - slope_scale)
        means, slopes = _pulled(own, means, slopes, labels, *others)

    drift = symmetrise_covariance(_DRIFT_WITHIN * within + _DRIFT_BETWEEN * scatter(means - means.mean(0)), orders)
    means, within, drift, slopes = (array.astype(np.float32) for array in (means, within, drift, slopes))
    known = np.ones(classes, dtype=bool)
    signal = SignalModel(means, known, within, drift, np.array(_SHARED), orders, oriented=np.array(True))
    rest = known, means[:0], *map(np.array, scale), np.array(0.0)
    return BurstModel(signal, Shapes(slopes, np.array(slope_scale), peaks, durations, spread, *rest))


def _unit_trace(covariance: np.ndarray) -> np.ndarray:
    return covariance / max(np.trace(covariance), 1e-30)


def _pulled(
    own: np.ndarray,
    means: np.ndarray,
    slopes: np.ndarray,
    labels: np.ndarray,
    others: BurstModel,
    shared: dict[int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """The means and slopes of the `shared` classes, moved towards other people's as far as few takes leave open."""
    if len(shared) < 2:  # one gesture cannot tell the orientation
        return means, slopes
    search, rows = Search(others.signal), np.flatnonzero(np.isin(labels, list(shared)))
    best = assign(search, [Hold(mean, _TAKE_WINDOWS) for mean in own[rows]], [shared[at] for at in labels[rows]])[0]
    back = np.argsort(search.orders[search.order[best.placement]])
    ours, theirs, means, slopes = list(shared), list(shared.values()), means.copy(), slopes.copy()
    means[ours] = np.linalg.solve(search.basis.T, best.means.T).T[theirs][:, back]
    slopes[ours] += (others.shapes.slopes[theirs][:, back] - slopes[ours]) / (1 + np.bincount(labels)[ours, None])
    return means, slopes


def fit_people(sessions: Sequence[BurstModel], weights: np.ndarray) -> BurstModel:
    """A model of someone who has not been seen, from other people's sessions, which all have every class."""
    orders, mean = sessions[0].signal.orders, sessions[0].signal.means

    def average(values: Sequence[np.ndarray]) -> np.ndarray:
        return np.asarray(np.average(values, axis=0, weights=weights), dtype=np.float32)

    for _ in range(_ROUNDS):
        turns = [orders[best_orientation(one.signal.means, mean - mean.mean(0), orders)] for one in sessions]
        aligned = [one.signal.means[:, turn] for one, turn in zip(sessions, turns, strict=True)]
        mean = average(aligned)
    within = symmetrise_covariance(average([one.signal.within for one in sessions]), orders)
    drift = average([scatter(own - mean) for own in aligned])
    drift += _PEOPLE_SYMMETRIC * (symmetrise_covariance(drift, orders) - drift) + ridge(drift, _PEOPLE_RIDGE)
    known = sessions[0].signal.known
    signal = SignalModel(mean, known, within, drift, np.array(_PEOPLE_SHARED), orders, oriented=np.array(False))

    each = Shapes(*map(list, zip(*(one.shapes for one in sessions), strict=True)))  # type: ignore[arg-type]
    slopes, releases = (
        [own[:, turn] for own, turn in zip(column, turns, strict=True)] for column in (each.slopes, each.releases)
    )
    kinds = np.vstack(releases)
    shapes = Shapes(
        slopes=average(slopes),
        early=average(list(each.early)) > 0.5,
        releases=Activity.of(kinds, signal, a_kind=12).means if len(kinds) else kinds,
        least=np.array(np.quantile(each.least, _PEOPLE_LEAST)),
        **{
            name: average(getattr(each, name))
            for name in ("slope_scale", "peaks", "durations", "duration_spread", "offset", "quiet", "usual")
        },
    )
    return BurstModel(signal, shapes)
