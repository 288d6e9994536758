"""Tables built from random mixes of what labs record. Each is read rightly, or refused with a key that mends it."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from emgtl import read_recording
from emgtl.errors import EmgtlError

MUSCLES = ["Biceps", "Triceps", "FCU", "Index flexor", "Add Mag", "Soleus"]


def emg(random, count, form):
    """Noise in bursts: white as at a low rate, coloured as at a high one, in counts, or as an envelope."""
    noise = random.normal(size=count)
    if form == "coloured":
        noise = lfilter([1, 0, -1], [1, -1.6, 0.75], noise) / 4
    effort = np.repeat(np.resize([0.2, 1], 6) * random.uniform(0.5, 1.5, 6), count // 6)
    if form == "envelope":
        return lfilter([0.05], [1, -0.95], np.abs(noise * effort**2)).round(4) + 0.0024
    return np.round(512 + 60 * noise * effort) if form == "counts" else np.round(noise * effort * 0.1, 5)


def other_sensors(random, count):
    """Each kind with a name that tells it, one that does not, and its unit."""
    at = np.arange(count)

    def movement(noise):
        return np.sin(at / random.uniform(25, 90) + random.uniform(0, 6)) + random.normal(0, noise, count)

    return [
        [("Frame", "n", "", at // 3)],
        [("Packet", "k", "", at % 256)],
        [("Trigger", "In", "", 1.0 * (random.random(count) < 0.3))],
        [("Force", "Grip", "N", np.round(40 * movement(0.02), 2))],
        [("Angle", "Knee", "deg", np.round(30 * movement(0), 1))],
        [(f"Acc {axis}", f"Wrist {n}", "g", np.round(movement(0.1), 3)) for n, axis in zip("uvw", "XYZ", strict=True)],
        [
            (f"Gyro {axis}", f"Turn {n}", "deg/s", np.repeat(movement(0.3)[::10], 10).round(3))
            for n, axis in zip("uvw", "XYZ", strict=True)
        ],
    ]


def clock(random, count, rate):
    seconds, form = np.arange(count) / rate, random.choice(["exact", "ms", "bursts", "jitter", "text"])
    if form == "bursts":
        seconds = seconds[::20].repeat(20) + np.arange(count) % 20 * 2e-5
    if form == "jitter":
        seconds = np.sort(seconds + random.normal(0, 0.4 / rate, count))
    if form == "ms" and rate == 1000:  # without its name, nothing would tell it from a counter
        form = "exact"
    if form == "text":
        return "Timestamp", "Stamp", "", np.array([f"2024-03-01 10:00:{at:09.6f}" for at in seconds])
    return ("Time", "t", "ms", 1000 * seconds) if form == "ms" else ("Time", "t", "s", seconds.round(6))


def build(seed):
    """The text, the columns of the EMG, its samples, the rate if the file tells it, the labels, and if it is plain."""
    random = np.random.default_rng(seed)
    count, rate = 600, int(random.choice([200, 1000, 2000]))
    form, naming = random.choice(["white", "coloured", "counts", "envelope"]), random.choice(["emg", "muscles", "some"])
    signal = np.column_stack([emg(random, count, form) for _ in range(random.integers(1, 7))])
    titles = [f"EMG {at}" if naming == "emg" or (naming == "some" and at == 0) else MUSCLES[at] for at in range(6)]
    channels = [(name, name, "mV", values) for name, values in zip(titles, signal.T, strict=False)]
    blocks = [channels, *(block for block in other_sensors(random, count) if random.random() < 0.2)]
    columns = [column for at in random.permutation(len(blocks)) for column in blocks[at]]
    timed, labels = random.random() < 0.6, None
    if timed:
        columns.insert(0, clock(random, count, rate))
    if random.random() < 0.5:
        labels = np.repeat(np.resize([["0", "2"], ["rest", "fist"]][random.integers(2)], 6), count // 6)
        columns.append(("Gesture", "Output", "", labels))
    names = [column[int(random.random() < 0.4)] for column in columns]
    units = [column[2] for column in columns]
    separator, style = random.choice([",", ";", "\t"]), random.choice(["none", "names", "rows", "keys", "list", "json"])
    rows = {"names": names, "units": [unit or "-" for unit in units], "rates": [f"{rate} Hz"] * len(names)}
    rows |= {"ranges": ["10 V"] * len(names), "counts": [str(count)] * len(names)}
    header = {
        "none": [],
        "names": [separator.join(names)],
        "rows": [separator.join(rows[key]) for key in random.permutation(list(rows))],
        "keys": [separator.join([f"{key}=", *rows[key]]) for key in random.permutation(list(rows))],
        "list": [f"# Sampling rate: {rate} Hz", f"# Columns: {', '.join(names)}", "# end"],
        "json": [f"# {json.dumps({'device': {'columns': names, 'sample_rate': rate}})}"],
    }[style]
    lines = [separator.join(map(str, row)) for row in zip(*(column[3] for column in columns), strict=True)]
    if random.random() < 0.2:
        lines[random.integers(count)] += f"{separator}# the cable moved"
    places = [at for at, column in enumerate(columns) if any(column is channel for channel in channels)]
    telling = style != "none" and names == [column[0] for column in columns]
    plain = (naming == "emg" and telling) or (naming != "some" and len(blocks) == 1 and len(channels) < 5)
    told = rate if timed or style not in ("none", "names") else None
    return "\n".join([*header, *lines]), places, signal, told, labels, plain


def outcome(seed, path):
    text, places, signal, rate, labels, plain = build(seed)
    path.write_text(text)
    try:
        file, asked = read_recording(path, quiet=True), False
    except EmgtlError as error:
        assert "channels=" in str(error) and not plain, f"seed {seed}: {error}"
        file, asked = read_recording(path, quiet=True, channels=places), True
    assert file.signal.shape == signal.shape, f"seed {seed}: {file.notes}"
    np.testing.assert_allclose(file.signal, signal, err_msg=f"seed {seed}")
    assert file.rate == (rate and pytest.approx(rate, rel=0.02)), f"seed {seed}: {file.notes}"
    assert np.array_equal(file.labels, labels), f"seed {seed}: {file.notes}"
    assert file.warnings == (), f"seed {seed}"
    return asked


def test_every_outcome_is_right_or_a_refusal(tmp_path):
    asked = [outcome(seed, tmp_path / "table.txt") for seed in range(120)]
    assert 0 < np.mean(asked) < 0.6
