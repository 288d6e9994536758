"""No route gives a gesture a name that would change, that cannot be seen, or that stands for no gesture."""

import pytest
from support import run, write_folder

import emgtl
from emgtl.evaluation._scoring import score_lines

SHAPE = {"subjects": 1, "repetitions": 2, "rate": 200, "samples": 200}


def calibrate(folder, *settings):
    reading = f"recordings={folder}", "rate=200", "pattern='{gesture}_{repetition}.csv'"
    return run("calibrate", *reading, "model=lda", f"out={folder}/me.emgtl", *settings)


def test_names_on_the_command_line(tmp_path):
    write_folder(tmp_path, "{gesture}_{repetition}.csv", "ab", **SHAPE)
    for gestures, words in (
        ("[rest,007]", "007 would be read as the number 7"),
        ("[rest,1e3]", "1e3 would be read as the number 1000"),
        ("{a:1e3}", "1e3 would be read"),
        ("[rest,\u200b]", "invisible"),
        ("[rest,'(rejected)']", "the label for no gesture"),
        ("[Fist,fist]", "1 different names"),
    ):
        calibrate(tmp_path, f"gestures={gestures}").refused(words)
    calibrate(tmp_path, "gestures=[7,1.5]").succeeded()
    assert list(emgtl.load_decoder(tmp_path / "me.emgtl").classes_) == ["7", "1.5"]


def test_names_from_files(tmp_path):
    write_folder(tmp_path, "{gesture}_{repetition}.csv", ["(rejected)", "fist"], **SHAPE)
    (tmp_path / "fist_1.csv").rename(tmp_path / "fist\u200b_1.csv")
    calibrate(tmp_path).refused("(rejected)", "Rename that label")
    calibrate(tmp_path, "gestures=[other,fist]").succeeded()


def test_names_from_python():
    corpus = emgtl.load_dataset("synthetic", gestures=2, **SHAPE)
    windows = [corpus.samples(r)[at : at + 50].T for r in corpus.recordings for at in range(0, 150, 10)]
    gestures = [r.gesture for r in corpus.recordings for _ in range(15)]
    estimator = emgtl.TransferClassifier(model="lda", rate=200)
    with pytest.raises(ValueError, match="the label for no gesture"):
        estimator.fit(windows, [("rest", "(rejected)")[at] for at in gestures])
    assert list(estimator.fit(windows, [("007", "1e3")[at] for at in gestures]).classes_) == ["007", "1e3"]


def test_an_old_decoder_with_a_gesture_called_rejected_is_scored_plainly():
    labels = ["(rejected)", "a", "a"]
    assert score_lines(labels, labels, labels[:2])[0] == "accuracy 1.000, F1 1.000, over 3 windows"
