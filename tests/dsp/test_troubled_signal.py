"""Dead channels, a turn in mid-stream and a changed signal without a ring, on real recordings."""

import numpy as np
import pytest

import emgtl
from benchmarks import days, no_ring, safety
from emgtl.decoding.adapting import SURE
from emgtl.dsp._repair import ChannelRepair
from emgtl.dsp.adaptation.fit_check import FitCheck

DEAD = np.arange(8) == 2


@pytest.fixture(scope="module")
def ciil(real_data):
    return emgtl.load_dataset("ciil", root=real_data("ciil"))


@pytest.fixture(scope="module")
def wearers(ciil):
    """Each one's calibration, and later repetitions of the same session: whole, and with a dead channel."""
    made = []
    for subject in (1, 3, 5):
        early, late = safety.halves(ciil.sessions(subject)[0])
        streams = (days.shuffled(days.extract(ciil, late, gains), subject) for gains in (1, ~DEAD))
        made.append((days.calibrate(ciil, subject, days.extract(ciil, early)), *streams))
    return made


def repaired(model, features, dead, cuts=()):
    repair = ChannelRepair(model, 8, days.FEATURES.sharpen, days.STEP_S)
    return np.concatenate(list(map(repair.push, np.split(features, cuts), np.split(dead, cuts))))


def decided(adapter, features):
    return np.array([adapter.step(own).argmax() for own in features])


def test_a_fixed_decoder_goes_on_without_a_channel(wearers):
    scores = []
    for calibrated, whole, damaged in wearers:
        imputed = repaired(calibrated.model, damaged.features, np.tile(DEAD, (len(damaged.labels), 1)))
        scores.append([whole.score(calibrated.predict(own)) for own in (whole.features, damaged.features, imputed)])
    healthy, unrepaired, kept = np.mean(scores, axis=0)
    assert unrepaired < 0.9 * healthy and kept > 0.97 * healthy


@pytest.mark.parametrize("builtin", [False, True])
def test_an_adapting_decoder_goes_on_without_a_channel_and_finds_no_turn(ciil, wearers, builtin):
    for calibrated, whole, damaged in wearers:
        model, scored = days.builtin_model(ciil) if builtin else calibrated.model, whole.labels != 1
        adapter, count = calibrated.adapter(model), scored.sum()
        features = np.r_[whole.features[scored], damaged.features[scored]]
        features = repaired(model, features, np.repeat([DEAD & False, DEAD], count, axis=0))
        healthy, before = np.mean(decided(adapter, features[:count]) == whole.labels[scored]), adapter.placement
        assert np.mean(decided(adapter, features[count:]) == whole.labels[scored]) > 0.93 * healthy
        assert adapter.placement.mirrored == before.mirrored and abs(adapter.placement.rotation - before.rotation) < 40


def test_repair_leaves_healthy_windows_and_uses_the_past_in_batches_of_any_size(wearers):
    calibrated, whole, damaged = wearers[0]
    broken = np.arange(len(whole.labels)) // 35 % 2 == 1
    given = np.where(broken[:, None], damaged.features, whole.features), broken[:, None] & DEAD
    at_once = repaired(calibrated.model, *given)
    np.testing.assert_array_equal(at_once[~broken], whole.features[~broken])
    np.testing.assert_array_equal(
        repaired(calibrated.model, *(own[:200] for own in given), [1, 40, 40, 113]), at_once[:200]
    )


def test_repair_remembers_gestures_through_long_rest_in_constant_memory(wearers):
    calibrated, whole, _ = wearers[0]
    features = np.r_[whole.features[whole.labels == 0], np.resize(whole.features[whole.labels == 2], (3000, 72))]
    repair = ChannelRepair(calibrated.model, 8, days.FEATURES.sharpen, days.STEP_S)
    repair.push(features, np.zeros((len(features), 8), dtype=bool))
    assert len(repair._remembered) == 64 and 0 in calibrated.predict(repair._remembered)


def test_a_placement_is_doubted_soon_after_a_turn_and_trusted_once_it_is_found(wearers):
    for calibrated, whole, _ in wearers:
        check, placements = FitCheck(calibrated.model, days.STEP_S), []
        turned = whole.features[:, calibrated.model.orders[7]]
        for features in np.r_[whole.features, turned]:
            check.push(features)
            placements.append(check.placement)
        before, *after = placements[len(turned) - 1 :]
        assert abs(before.rotation) < 20 and before.certainty >= SURE
        assert days.STEP_S * sum(abs(one.rotation) < 1 and one.certainty >= SURE for one in after) < 4
        afresh = FitCheck(calibrated.model, days.STEP_S)
        assert afresh.placement.certainty < SURE
        list(map(afresh.push, turned))
        assert abs(afresh.placement.rotation - 45) < 20 and afresh.placement.certainty >= SURE


def test_without_a_ring_a_new_level_of_noise_is_not_taken_for_other_gestures(real_data):
    corpus = days.without_ring(emgtl.load_dataset("3dc", root=real_data("3dc")), [0, 2, 5, 7])
    gains = []
    for subject in (1, 3, 5, 7, 9, 11):
        first, second = days.sessions(corpus, subject, 1)
        calibrated = days.calibrate(corpus, subject, days.extract(corpus, first))
        for order in range(2):
            stream = days.shuffled(no_ring.with_noise(corpus, second), order)
            adapted = decided(calibrated.adapter(), stream.features)
            gains.append(stream.score(adapted) - stream.score(calibrated.predict(stream.features)))
    assert np.mean(gains) > 0
