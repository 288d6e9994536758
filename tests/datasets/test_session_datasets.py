"""The data sets with later sessions: simulated files in their layouts, then the real recordings."""

from itertools import groupby, product

import numpy as np
import pytest
from mirror import serving
from scipy import signal
from scipy.io import savemat
from support import part_of, run

import emgtl
from emgtl.datasets.ciil import CIIL
from emgtl.datasets.corpus import digest_samples
from emgtl.datasets.daily import ACTIVITIES, Daily
from emgtl.datasets.disco import DisCo
from emgtl.datasets.duplicates import copies
from emgtl.datasets.grip import Grip
from emgtl.datasets.kanoga import Kanoga, find_onset
from emgtl.datasets.kanoga_days import KanogaDays
from emgtl.datasets.myo_readings import MyoReadings
from emgtl.datasets.runs import file_of

RIGHT = "_readings_right_hand"


def noise(seed, rows, level=10):
    return np.random.default_rng(seed).normal(0, level, (rows, 8)).round().clip(-128, 127).astype(np.int16)


def save(path, table, form="%d"):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, table, form, delimiter=",")


def timed(samples):
    return np.c_[1701540044 + np.arange(len(samples)) / 200, samples]


def cued(seed, label, lengths=(210, 60) * 6):
    """Rest and a gesture in turn, with the label in the last column."""
    labels = np.repeat([label * (at % 2) for at in range(len(lengths))], lengths)
    return np.c_[noise(seed, len(labels), 3) * np.where(labels, 5, 1)[:, None], labels]


def write_readings(root, person=10000):
    for seed, (session, gesture) in enumerate(product((1, 2, 3), range(8))):
        save(root / RIGHT / f"{person}-{session}/{gesture}.txt", cued(seed, gesture))
    return root


def streams(corpus):
    """Each file's samples and labels, rebuilt from its recordings."""
    for name, group in groupby(sorted(corpus.recordings, key=lambda r: r.start), file_of):
        yield name, np.concatenate([np.c_[corpus.samples(r), np.full(r.length, r.gesture)] for r in group])


def test_myo_readings_keeps_its_streams_and_counts_repetitions_through_sessions(tmp_path):
    root = write_readings(tmp_path)
    # A flicker of rest within the second gesture, and a seventh gesture.
    save(root / RIGHT / "10000-2/1.txt", cued(99, 1, (210, 60, 210, 30, 9, 30, *(210, 60) * 5, 5)))
    corpus = emgtl.load_dataset("myo_readings", root=root)
    rebuilt = dict(streams(corpus))
    assert len(rebuilt) == 24
    for name, stream in rebuilt.items():
        assert np.array_equal(stream, np.loadtxt(root / name, delimiter=","))

    def repetitions(name):
        return [r.repetition for r in sorted(corpus.recordings, key=lambda r: r.start) if name in r.name]

    assert repetitions("10000-1/7.txt") == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
    assert repetitions("10000-3/0.txt") == [12, 13, 14, 15, 16, 17]
    assert repetitions("10000-2/1.txt") == [6, 6, 7, 7, 7, 7, 8, 8, 9, 9, 10, 10, 11, 11, 11, 11, 11]
    assert all(r.repetition // 6 == session for session, own in corpus.sessions(0).items() for r in own)
    assert (list(corpus.sessions(0)), corpus.reaction) == ([0, 1, 2], 1)


def test_myo_readings_reports_what_it_repairs_and_refuses_the_rest(tmp_path):
    home = write_readings(tmp_path, 69069) / RIGHT
    save(home / "69069-1/3.txt", cued(90, 2))
    save(home / "69069-2/3.txt", cued(91, 2))
    garbled = ["6,2-2,1,-2,7", "1,1,1,1,1,1,1,\N{FULLWIDTH DIGIT ONE},0", "-108,0"]
    for name, count in (("69069-1/1.txt", 2), ("69069-1/4.txt", 3)):
        lines = (home / name).read_text().splitlines()
        (home / name).write_text("\n".join([*lines[:5], *garbled[:count], *lines[5:]]), "utf-8")
    (home / "69069-3/5.txt").unlink()
    corpus = emgtl.load_dataset("myo_readings", root=tmp_path)
    rebuilt = dict(streams(corpus))
    assert np.array_equal(rebuilt[f"{RIGHT}/69069-1/3.txt"], cued(90, 3))
    assert np.array_equal(rebuilt[f"{RIGHT}/69069-1/1.txt"], cued(1, 1))
    assert [p[:4] for p in corpus.problems] == [
        ("unreadable", 27, 0, 4),
        ("unreadable", 27, 6, 3),
        ("missing", 27, 12, 5),
    ]
    out = run("audit", "dataset=myo_readings", f"dataset.root={tmp_path}").succeeded()
    for words in ("Sessions of subjects 27: 0-2", "out: 69069-1/1.txt:6-7.", "for: 69069-1/3.txt.", "4.txt, line 6"):
        assert words in out


def onset_by_definition(samples):
    """Window by window and pair by pair."""
    filtered = signal.filtfilt(*signal.butter(5, 15 / 100, "high"), samples / 128, axis=0)
    entropy = np.zeros((8, 392))
    pairs = [(i, j) for i in range(6) for j in range(i + 1, 6)]
    for channel, at in product(range(8), range(392)):
        window = filtered[200 + at : 208 + at, channel].tolist()
        gaps = [[max(abs(window[i + k] - window[j + k]) for k in range(m)) for i, j in pairs] for m in (2, 3)]
        two, three = (1 / (1 + np.exp((np.array(gaps) - 0.5) / (0.25 * np.std(window, ddof=1))))).sum(axis=1)
        entropy[channel, at] = np.log(two / three)
    best = entropy[entropy.max(axis=1).argmax()]
    return 200 + np.flatnonzero(best / best.max() > 0.4)[0]


def trial(seed, onset, level=40):
    return np.r_[noise(seed, onset, 2), noise(seed + 1000, 1000 - onset, level)]


@pytest.mark.parametrize(("onset", "level"), [(260, 50), (450, 12)])
def test_the_onset_follows_its_definition(onset, level):
    samples = trial(0, onset, level)
    assert onset - 8 <= find_onset(samples) == onset_by_definition(samples)


def test_kanoga_is_cut_at_the_onset_and_loads_in_the_armbands_units(tmp_path):
    trials = {gesture: trial(gesture, 350) for gesture in (0, 1, 8, 9)}
    for gesture, samples in trials.items():
        save(tmp_path / f"data/sub2/M{gesture + 1}T3.csv", samples / 128, "%.5g")
    resaved = tmp_path / "data/sub2/M9T3.csv"
    resaved.write_text(resaved.read_text().replace(",", ";").replace(".", ","), encoding="utf-8-sig")
    save(tmp_path / "data/sub2/M3T3.csv", trials[1][:900] / 128, "%.5g")
    save(tmp_path / "data/sub2/M4T3.csv", trials[1])

    whole = emgtl.load_dataset("kanoga", root=tmp_path, onset_cut=False)
    assert [r[:3] for r in whole.recordings] == [(1, 2, gesture) for gesture in trials]
    assert all(np.array_equal(whole.samples(r), trials[r.gesture]) for r in whole.recordings)
    assert [(p.kind, p.gesture) for p in whole.problems if p.kind != "missing"] == [("truncated", 2), ("unreadable", 3)]
    cut = emgtl.load_dataset("kanoga", root=tmp_path)
    for r in cut.recordings:
        start = find_onset(trials[r.gesture]) if r.gesture else 200
        assert np.array_equal(cut.samples(r), trials[r.gesture][start : start + 300])
    for gestures, count, first in (("basic", 8, "rest"), ("combined", 14, "pronation_flexion")):
        part = emgtl.load_dataset("kanoga", root=tmp_path, gestures=gestures)
        assert (len(part.classes), part.classes[0], [r.gesture for r in part.recordings]) == (count, first, [0, 1])


def test_daily_reads_the_same_samples_however_they_were_saved(tmp_path):
    samples, home = noise(0, 60), tmp_path / "DiscoDataset/S12/ADL"
    walk, phone, typing, write, other = (home / f"{activity}_EMG.csv" for activity in ACTIVITIES)
    save(walk, timed(samples), ["%.6f", *["%.1f"] * 8])  # as published
    save(phone, timed(samples), ["%.4f", *["%d"] * 8])
    typing.write_text(walk.read_text().replace(",", ";").replace(".", ","), encoding="utf-8-sig")
    save(write, timed(samples / 128), "%.4f")
    save(other, samples)
    save(home / "calibration_EMG.csv", timed(samples), "%.4f")
    corpus = emgtl.load_dataset("daily", root=tmp_path)
    assert [r[:3] for r in corpus.recordings] == [(11, 0, 0), (11, 0, 1), (11, 0, 2)]
    assert all(np.array_equal(corpus.samples(r), samples) for r in corpus.recordings)
    fractions, untimed = (problem.message for problem in corpus.problems)
    assert "whole numbers" in fractions
    assert "8 columns" in untimed
    assert corpus.notes == ("This copy of daily is not the whole data set: its subjects are 11.",)


@pytest.mark.parametrize(
    ("kind", "name", "table", "form"),
    [
        (CIIL, "ciil", noise(0, 60), "%d"),
        (MyoReadings, "myo_readings", cued(0, 0), "%d"),
        (Kanoga, "kanoga", noise(0, 1000) / 128, "%.5g"),
        (KanogaDays, "kanoga_days", noise(0, 300) / 128, "%.5g"),
        (Daily, "daily", timed(noise(0, 60)), "%.4f"),
        (DisCo, "disco", noise(0, 60), "%d"),
    ],
    ids=["ciil", "myo_readings", "kanoga", "kanoga_days", "daily", "disco"],
)
def test_a_download_is_kept_only_if_its_samples_are_the_published_ones(kind, name, table, form, tmp_path):
    first, published = kind.example_file, tmp_path / "published"
    save(published / first, table, form)
    ((folder, (rows, digest)),) = kind(name=name, url="").folder_digests(published).items()
    (tmp_path / "digests.csv").write_text(f"name,rows,digest\n{folder},{rows},{digest}\n")
    content, data = (published / first).read_bytes(), tmp_path / "data"
    with serving() as server:
        where = [f"dataset={name}", f"data_dir={data}", f"dataset.digests={tmp_path / 'digests.csv'}"]
        where.append(f"dataset.url=http://127.0.0.1:{server.server_port}/set.zip")
        for files, words in (({first: b"\n".join(content.split()[::-1])}, "differs"), ({"README.md": b""}, "")):
            server.offer(files)
            run("audit", *where).refused("Cannot download", words, "dataset.root=")
            assert not (data / name).exists()
        server.offer({first: content.replace(b"\n", b"\r\n"), "README.md": b""})
        assert "differ" not in run("audit", *where).succeeded()
    assert [path for path in data.rglob("*") if path.is_file() and path.suffix != ".lock"] == [data / name / first]
    save(data / name / first, table[::-1], form)
    assert f"differ from the published {name}: 1, first {folder}" in run("audit", *where).succeeded()


def test_grip_is_downloaded_with_its_force(tmp_path):
    (path := tmp_path / "published" / Grip.example_file).parent.mkdir(parents=True)
    savemat(path, {"emg": noise(0, 2000), "Force": np.linspace(0, 50, 2000)})
    samples = Grip(name="grip", url="").read(path)
    (tmp_path / "digests.csv").write_text(f"name,rows,digest\n{Grip.example_file},2000,{digest_samples(samples)}\n")
    with serving() as server:
        server.offer({Grip.example_file: path.read_bytes(), "thesis.pdf": b""})
        where = {"url": f"http://127.0.0.1:{server.server_port}/set.zip", "digests": tmp_path / "digests.csv"}
        corpus = emgtl.load_dataset("grip", task="regression", data_dir=tmp_path / "data", **where)
    np.testing.assert_array_equal(corpus.signal, noise(0, 2000))
    np.testing.assert_allclose(corpus.targets.values[:, 0], np.linspace(0, 1, 2000), atol=1e-4)
    assert not list((tmp_path / "data").rglob("*.pdf"))


def test_simulated_sessions_rotate_the_ring_and_leave_the_first_as_it_was():
    small = {"subjects": 1, "repetitions": 2, "samples": 400, "drift": 0.05}
    one = emgtl.load_dataset("synthetic", **small)

    def levels(corpus, session):
        found = np.log([corpus.samples(r).std(axis=0) for r in corpus.sessions(0)[session]])
        return found - found.mean(axis=0)

    for rotation in (0, 2, -1):
        corpus = emgtl.load_dataset("synthetic", sessions=2, session_rotation=rotation, **small)
        assert corpus.sessions(0)[0] == one.recordings
        assert {r.repetition for r in corpus.sessions(0)[1]} == {2, 3}
        errors = [np.square(np.roll(levels(corpus, 1), by, axis=1) - levels(corpus, 0)).sum() for by in range(8)]
        assert np.argmin(errors) == rotation % 8


def test_the_simulators_default_samples_are_unchanged():
    assert emgtl.load_dataset("synthetic").digest == "7abda512cae737b7"


def test_real_ciil(real_data):
    corpus = emgtl.load_dataset("ciil", root=real_data("ciil"))
    assert (corpus.subjects, corpus.notes, corpus.problems, copies(corpus)) == (list(range(21)), (), (), {})
    assert {session: len(own) for session, own in corpus.sessions(13).items()} == {0: 25, 1: 40}
    levels = [np.mean([corpus.samples(r).std() for r in corpus.recordings if r.gesture == g]) for g in range(5)]
    assert corpus.classes[np.argmin(levels)] == "rest"


def test_real_daily(real_data):
    corpus = emgtl.load_dataset("daily", root=real_data("daily"))
    assert (corpus.subjects[:10], corpus.problems, copies(corpus)) == (list(range(10)), (), {})
    assert not any("differ" in note for note in corpus.notes)
    assert all(115 < r.length / corpus.rate < 125 for r in corpus.recordings if r.subject < 10)


def test_real_myo_readings_has_the_defects_that_the_manual_lists(real_data, tmp_path):
    folders = [f"{RIGHT}/{person}-{session}" for person in (19999, 64917, 69069) for session in (1, 2, 3)]
    corpus = emgtl.load_dataset("myo_readings", root=part_of(real_data("myo_readings"), folders, tmp_path))
    assert (corpus.subjects, corpus.problems) == ([6, 24, 27], ())
    notes = " ".join(corpus.notes)
    assert "differ" not in notes
    for words in ("19999-2/2.txt:12322", "64917-3/7.txt:1347-1348", "for: 69069-1/3.txt", "27 have many rows"):
        assert words in notes


def test_real_kanoga_sets_have_their_gestures_in_one_order(real_data, tmp_path):
    def patterns(name, folders, **settings):
        corpus = emgtl.load_dataset(name, root=part_of(real_data(name), folders, tmp_path / name), **settings)
        assert not any("differ" in note for note in corpus.notes)
        levels = [[np.log(corpus.samples(r).std(0)) for r in corpus.recordings if r.gesture == g] for g in range(1, 8)]
        means = np.mean(levels, axis=1)
        return means - means.mean(axis=0)

    people = patterns("kanoga", [f"data/sub{number}" for number in range(1, 4)])
    days = patterns("kanoga_days", [f"data/sub{number}/day1" for number in range(1, 4)])
    assert np.corrcoef(people, days)[:7, 7:].argmax(axis=1).tolist() == list(range(7))
