"""Subjects and sessions of a folder: nobody is merged or split without a word."""

from itertools import product

import numpy as np
import pytest
from support import plan, save_samples

import emgtl
from emgtl.datasets.base import Folders
from emgtl.datasets.corpus import MIXED
from emgtl.datasets.folder import Folder
from emgtl.errors import EmgtlError

PLACES = list(product(range(2), repeat=4))  # subject, session, repetition, gesture


def write(root, layout, places=PLACES, labelled=False, samples=60):
    """The first sample of each file is its place."""
    random = np.random.default_rng(0)
    for s, d, r, g in places:
        signal = random.integers(-50, 50, (samples, 4))
        signal[1] = s, d, r, g
        words = {"name": ("anna", "ben", "cy")[s], "stage": ("train", "test")[d], "weekday": ("Tuesday", "Friday")[d]}
        words |= {"date": ("31.01.2024", "01.02.2024")[d], "move": ("fist", "open")[g], "x": "xy"[d]}
        path = root / layout.format(s=s + 1, d=d + 1, r=r, g=g, f=f"R_{r}_C_{g}.csv", **words)
        save_samples(path, np.column_stack([signal, np.full(samples, g)]) if labelled else signal)


def load(root, **settings):
    return emgtl.load_dataset("folder", root=root, rate=1000, **settings)


def check(corpus, count=16):
    assert len(corpus.recordings) == count
    for one in corpus.recordings:
        s, d, r, g = corpus.samples(one)[1]
        assert (one.subject, one.session, one.repetition, one.gesture) == (s, d, 2 * d + r, g)


@pytest.mark.parametrize(
    ("layout", "settings"),
    [
        ("{name}/day{d}/{f}", {}),
        ("day{d}/{name}/{f}", {}),
        ("data/s{s}/{x}/emg/{f}", {}),
        ("{name}/{stage}/{f}", {}),
        ("{name}/{date}/{f}", {}),
        ("{weekday}/{name}/{move}/{f}", {}),
        ("{name}_day{d}/{f}", {}),
        ("subject{s}_session{d}_{f}", {}),
        ("day{d}/S{s}_{f}", {}),
        ("{name}/day{d}/trial{r}/R_0_C_{g}.csv", {}),
        ("{name}/day{d}/{f}", {"one_wearer": True}),
        ("{name}/{x}/{move}_{r}.csv", {"pattern": "{subject}/{session}/{gesture}_{repetition}.csv"}),
        ("{name}/{x}/{move}_{r}.csv", {"pattern": "{subject}/{session}/{gesture}_*.csv"}),
        ("{name}/{x}/{move}_{r}.csv", {"pattern": "{subject}/*/{gesture}_{repetition}.csv", "one_wearer": True}),
    ],
)
def test_layouts_with_sessions(tmp_path, layout, settings):
    write(tmp_path, layout)
    corpus = load(tmp_path, **settings)
    check(corpus)
    assert any(note.startswith("Sessions, from 0") for note in corpus.notes)


@pytest.mark.parametrize(
    ("layout", "pattern"),
    [
        ("{name}/{x}/{f}", "{subject}/{session}/*"),
        ("{x}/s{s}/{f}", "{session}/{subject}/*"),
        ("{stage}/s{s}/{f}", "{session}/{subject}/*"),
        ("4444{s}-{d}/{f}", "{subject}-{session}/*"),
        ("{name}_{d}/{f}", "{subject}_{session}/*"),
        ("{name}-{x}-{f}", "{subject}-{session}-*"),
    ],
)
def test_an_ambiguous_layout_is_refused_and_a_pattern_settles_it(tmp_path, layout, pattern):
    write(tmp_path, layout)
    with pytest.raises(EmgtlError, match=r"dataset\.pattern="):
        load(tmp_path)
    check(load(tmp_path, pattern=pattern))


def test_a_star_merges_no_days_and_a_manifest_gives_them(tmp_path):
    write(tmp_path, "{name}/{x}/{move}_{r}.csv")
    with pytest.raises(EmgtlError, match=r"same repetition.*\{session\}"):
        load(tmp_path, pattern="{subject}/*/{gesture}_{repetition}.csv")
    assert "taken for one session" in " ".join(load(tmp_path, pattern="{subject}/*/{gesture}_*.csv").notes)
    rows = [
        f"{p.relative_to(tmp_path)},{','.join(p.parts[-3:-1])},{p.stem.replace('_', ',')}"
        for p in tmp_path.rglob("*.csv")
    ]
    (tmp_path / "manifest.csv").write_text("\n".join(["file,subject,session,gesture,repetition", *rows]))
    check(load(tmp_path))


@pytest.mark.parametrize(
    "layout", ["{name}/{move}/{r}.csv", "{move}/{name}/{r}.csv", "S{s}_{move}{r}.csv", "arm_{s}/{g}{r}.csv"]
)
def test_layouts_of_one_session(tmp_path, layout):
    write(tmp_path, layout, [place for place in PLACES if place[1] == 0], labelled=True)
    check(load(tmp_path), 8)


@pytest.mark.parametrize(("layout", "one_wearer"), [("{x}/{f}", True), ("s{d}/{f}", True), ("day{d}/{f}", False)])
def test_one_wearers_folders_are_sessions(tmp_path, layout, one_wearer):
    write(tmp_path, layout, PLACES[:8])
    check(load(tmp_path, one_wearer=one_wearer), 8)


def test_people_in_separate_parts_keep_the_order_of_their_folders(tmp_path):
    write(tmp_path, "train/s{s}/{f}", PLACES[:4])
    write(tmp_path, "test/s{s}/{f}", PLACES[8:12])
    assert "Subjects, from 0: test/s2, train/s1." in load(tmp_path).notes


def test_no_session_of_the_target_is_in_its_pretraining(tmp_path):
    write(tmp_path, "{name}/day{d}/{f}", list(product(range(3), *[range(2)] * 3)), samples=400)
    data = "dataset=folder", f"dataset.root={tmp_path}", "dataset.rate=1000"
    planned = plan(*data, "subject=1", "strategy=fc_reset", "fold=0", tiny=False)
    (pretraining,) = planned.pretrainings.values()
    corpus = planned.corpus(pretraining.setup)
    used = {tuple(corpus.samples(one)[1, :2]) for part in pretraining.split.parts().values() for one in part}
    assert used == {(0, 0), (0, 1), (2, 0), (2, 1)}


def test_recordings_without_labels_load_on_request(tmp_path):
    write(tmp_path / "mine", "{x}/take{r}{g}.csv", PLACES[:8])
    settings = {"name": "folder", "root": tmp_path / "mine", "rate": 1000, "one_wearer": True}
    folders = Folders(data_dir=tmp_path, cache_dir=tmp_path / "cache")
    corpus = Folder(**settings, allow_unlabelled=True).load(folders)
    assert [(r.session, r.repetition, r.gesture) for r in corpus.recordings] == [(n // 4, n, MIXED) for n in range(8)]
    assert corpus.classes == ()
    with pytest.raises(EmgtlError, match="Nothing tells the gestures"):
        Folder(**settings).load(folders)
