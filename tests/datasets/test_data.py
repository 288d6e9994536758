"""Reading, caching, windows and folds."""

import os
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import path_3dc, run, save_samples

import emgtl
from emgtl.datasets.base import Window
from emgtl.datasets.corpus import Corpus, Recording
from emgtl.datasets.threedc import ThreeDC
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import LeaveOneOut, choose_folds, repetitions_of
from emgtl.features.windows import Windows
from emgtl.readers.integers import read_integer_table


@given(
    samples=arrays(np.int16, st.tuples(st.integers(1, 6), st.just(4))).filter(lambda a: a[0, 0] not in (0, 1)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    dialect=st.sampled_from([(",", "{}"), (", ", "{}.0"), (";", "{},00"), ("\t", "{}"), (" ", "{:7}"), (",", '"{}"')]),
    above=st.sampled_from([[], ["Séance 3"], ["My study", "", "a;b;c;d"], ["ch1,ch2,ch3,ch4"]]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    trailing=st.booleans(),
)
def test_a_file_reads_the_same_however_it_was_saved(
    tmp_path_factory, samples, encoding, dialect, above, line_end, trailing
):
    separator, cell = dialect
    rows = [separator.join(map(cell.format, row)) + separator * trailing for row in samples.tolist()]
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_bytes(line_end.join([*above, *rows]).encode(encoding))
    np.testing.assert_array_equal(read_integer_table(path, 4), samples)


def test_a_header_of_column_numbers_is_no_sample(tmp_path):
    (tmp_path / "pandas.txt").write_text("0,1,2,3\n5,6,7,9\n")
    assert read_integer_table(tmp_path / "pandas.txt", 4).tolist() == [[5, 6, 7, 9]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5,6,7,8\n5,,7,8\n5,6,7,8", "line 2: '' is not a number"),
        ("5,x,7,8\n5,6,7,8", "line 1: 'x' is not a number"),
        ("5,6,7,8\nnan,6,7,8", "line 2: 'nan' is not a number"),
        ("5,6,7,8\n5,6,7\n5,6,7,8", "line 2: .* not a row of 4 numbers"),
        ("5,6,7,8,9\n5,6,7,8,9", "line 1: .* not a row of 4 numbers"),
        ("5,6,7,40000", "fits 16 bits"),
        ("5,6,7,8.5", "not a whole number"),
        ("5;6;7;1,234", "thousands separator"),
        ("5,6,7,8\n5,6", "line 2: the file is cut off"),
    ],
)
def test_what_cannot_be_read_is_never_guessed(tmp_path, text, message):
    (tmp_path / "bad.txt").write_text(text)
    with pytest.raises(EmgtlError, match=message):
        read_integer_table(tmp_path / "bad.txt", 4)


def test_text_is_parsed_once_and_a_changed_file_again(small_3dc, tmp_path, monkeypatch):
    def load():
        return emgtl.load_dataset(root=small_3dc, cache_dir=tmp_path / "cache")

    first = load()
    with monkeypatch.context() as patch:
        patch.setattr(ThreeDC, "read", lambda *_: pytest.fail("parsed again"))
        assert load().digest == first.digest
    assert isinstance(first.signal.base.base, np.memmap)
    digest = first.digest
    del first  # Windows cannot delete a file that is mapped

    path = path_3dc(small_3dc, 0, 0, 0)
    status = path.stat()
    path.write_text(path.read_text().replace("3", "4"))  # the same size, and then the same time
    if os.name != "nt":  # Windows gives no change time, which shows such an edit
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    changed = load()
    assert changed.digest != digest
    np.testing.assert_array_equal(changed.samples(changed.recordings[0]), np.loadtxt(path, delimiter=","))

    (signal,) = (tmp_path / "cache").rglob("signal.bin")  # the outdated one is gone
    expected = changed.signal.copy()
    del changed
    with signal.open("r+b") as file:
        file.write(bytes(100))
    np.testing.assert_array_equal(load().signal, expected)


def test_a_copy_is_used_as_it_is(small_3dc):
    digest = emgtl.load_dataset(root=small_3dc).digest
    (small_3dc / "Participant1/train/IMU").mkdir()
    (small_3dc / "Participant1/train/IMU/3dc_IMU_gesture_0_0.txt").write_text("1,2,3")
    (small_3dc / "Participant2/test/3dc").mkdir()
    (small_3dc / "Participant2/test/EMG").rename(small_3dc / "Participant2/test/3dc/EMG")
    path = path_3dc(small_3dc, 2, 0, 0)
    path.rename(path.with_name(path.name.upper()))
    (small_3dc / "Participant3").rename(small_3dc / "participant3")

    def snapshot():
        return {path: path.stat().st_mtime_ns for path in [small_3dc.parent, *small_3dc.parent.rglob("*")]}

    before = snapshot()
    corpus = emgtl.load_dataset(data_dir=small_3dc.parent)
    assert corpus.digest == digest
    assert snapshot() == before
    assert "its subjects are 0-2" in corpus.notes[0]


def test_a_wrong_root_says_what_belongs_there(tmp_path):
    run("audit", f"dataset.root={tmp_path}").refused("holds no 3dc", os.path.normpath("Participant1/train/EMG"))


def test_a_published_file_cut_at_a_line_end_is_found(real_data, tmp_path):
    shutil.copytree(real_data("3dc") / "Participant1", tmp_path / "Participant1", copy_function=shutil.copyfile)
    path = path_3dc(tmp_path, 0, 1, 1)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:1000]))
    result = run("train", f"dataset.root={tmp_path}", "strategy=scratch", f"output_dir={tmp_path}", "dry_run=true")
    result.refused(str(path), "1000 of the published")


@given(
    lengths=st.lists(st.integers(0, 40), min_size=1, max_size=5),
    size=st.integers(1, 12),
    step=st.integers(1, 15),
)
def test_windows_stay_within_their_recording(lengths, size, step):
    signal = np.arange(2 * (sum(lengths) + size), dtype=np.int16).reshape(-1, 2)
    starts = np.cumsum([0, *lengths])
    recordings = tuple(Recording(0, 0, i, starts[i], length, "", "") for i, length in enumerate(lengths))
    corpus = Corpus("test", 1, (), signal, recordings)
    windows = Windows(corpus, recordings, Window(size=size, step=step))
    expected = [
        (r.gesture, corpus.samples(r)[i : i + size].T.tolist())
        for r in recordings
        for i in range(0, r.length - size + 1, step)
    ]
    assert list(zip(windows.labels, windows.take(np.arange(len(windows))).tolist(), strict=True)) == expected


@pytest.mark.parametrize(("repetitions", "count"), [(8, 56), (6, 30), (4, 12), (3, 6)])
def test_the_papers_folds(repetitions, count):
    corpus = emgtl.load_dataset("synthetic", subjects=2, gestures=2, samples=20)
    folds = LeaveOneOut(name="loo").all_folds(corpus, 1, repetitions)

    def pairs(chosen):
        return [(*repetitions_of(fold.split.test), *repetitions_of(fold.split.val)) for fold in chosen]

    assert len(set(pairs(folds))) == len(folds) == count
    for fold in folds:
        assert sorted(sum(fold.split.parts().values(), ())) == list(corpus.by_subject[1][: 2 * repetitions])
    assert pairs(choose_folds(folds, "balanced")) == [(i, (i + 1) % repetitions) for i in range(repetitions)]


def test_the_simulator_is_seeded():
    def digests(**settings):
        return emgtl.load_dataset("synthetic", samples=50, **settings).subject_digests

    assert digests(subjects=2).items() < digests(subjects=3).items()
    assert len({*digests().values(), *digests(seed=1).values()}) == 16


def test_audit_finds_every_kind_of_fault(small_3dc, tmp_path):
    def edit(place, change):
        path = path_3dc(small_3dc, *place)
        save_samples(path, change(np.loadtxt(path, delimiter=",")))

    shutil.copy(path_3dc(small_3dc, 0, 0, 0), path_3dc(small_3dc, 0, 1, 0))
    shutil.copy(path_3dc(small_3dc, 0, 2, 2), path_3dc(small_3dc, 2, 3, 4))
    path_3dc(small_3dc, 1, 0, 1).unlink()
    path_3dc(small_3dc, 1, 0, 2).write_text("hello")
    edit((1, 1, 1), lambda samples: samples[:199])
    edit((1, 2, 1), lambda samples: samples * (np.arange(10) != 4))
    edit(
        (2, 2, 1),
        lambda samples: np.c_[samples[:, :9], np.minimum(samples[:, 9], np.quantile(samples[:, 9], 0.9))],
    )
    edit((2, 4, 1), lambda samples: np.r_[samples, [[-32768] + [0] * 9]])

    out = run("audit", f"dataset.root={small_3dc}", f"out={tmp_path / 'all.csv'}").succeeded()
    rows = [line.split(",") for line in (tmp_path / "all.csv").read_text().splitlines()[1:]]
    assert [(*row[:4], row[-1]) for row in rows] == [
        ("duplicate", "0", "1", "0", ""),
        ("duplicate", "2", "3", "4", ""),
        ("missing", "1", "0", "1", ""),
        ("unreadable", "1", "0", "2", ""),
        ("short", "1", "1", "1", ""),
        ("flat", "1", "2", "1", "4"),
        ("clipped", "2", "2", "1", "9"),
        ("clipped", "2", "4", "1", "0"),
    ]
    assert "subject 0: 1 of its 88 recordings repeat its own" in out
    assert "subject 2: 1 of its 88 recordings repeat subject 0's" in out
