"""A decoder as C: compiled, run on this computer and on a Cortex-M4 under QEMU, and compared with Python."""

import re
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from support import path_3dc, require, run

import emgtl
from benchmarks.firmware import STEM, STRICT, TOOLS, Program, call, labels_of, needed_on_cortex_m4
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.export import _c as literals
from emgtl.export._c import CFiles, to_c

STORED = Path(__file__).parents[1] / "stored"
NAMES = ('a");*/ #error\n\\', "??/%s{{1}}/*", "握り1")
CHECKED = "-O0", "-fsanitize=undefined", "-fno-sanitize-recover=all"
BAD_SAMPLE = -3


@pytest.fixture(autouse=True)
def _compiler():
    require("gcc")


def exported(decoder, folder, *keys):
    """The command's files in the harness, and what the command printed."""
    said = run("export", f"decoder={decoder}", f"out={folder}/{STEM}.c", *keys).succeeded()
    source, header = ((folder / f"{STEM}.{suffix}").read_text() for suffix in "ch")
    gestures = re.findall(r'^ \*     \d+ "(.*)"$', header, re.MULTILINE)
    return Program(CFiles(source, header, STEM, gestures, 0), folder), said


def agreement(records, session, signal):
    """The share of equal labels, and the largest difference in confidence where they are equal."""
    decisions = session.push(signal)
    gestures = np.array(session.decoder.recipe.classes)[session.decoder.allowed]
    assert len(records) == len(decisions) > 0
    same = labels_of(records, list(gestures)) == [decision.label for decision in decisions]
    return same.mean(), abs(records["confidence"] - [decision.confidence for decision in decisions])[same].max()


@pytest.fixture(scope="module")
def myo(real_data, tmp_path_factory):
    """The decoder that `calibrate` makes by default for a Myo's eight gestures, and a later sitting."""
    first, later, _ = sorted(path for path in (real_data("samples") / "myo_labelled").iterdir() if path.is_dir())
    path = tmp_path_factory.mktemp("myo") / "me.emgtl"
    run("calibrate", f"recordings={first}", "rate=200", "ring=true", "held_out=false", f"out={path}").succeeded()
    return path, np.concatenate([np.loadtxt(file, delimiter=",")[:6000, :8] for file in sorted(later.glob("*.txt"))])


def test_the_myo_decoder_fits_a_cortex_m4_and_gives_pythons_labels(myo, tmp_path):
    require(*TOOLS)
    path, signal = myo
    program, said = exported(path, tmp_path, "smooth=true")
    assert "does not adapt" in said
    records, footprint = program.on_cortex_m4(signal[:24_000])
    share, difference = agreement(
        records, StreamDecoder(emgtl.load_decoder(path), Smoothing(smooth=True)), signal[:24_000]
    )
    assert len(set(records["gesture"])) > 2
    assert share >= 0.999 and difference < 0.02
    assert 50_000 < footprint.flash <= 64_000
    assert 1000 < footprint.ram <= 32_000
    assert 100_000 < footprint.most_instructions <= 1_000_000
    # No heap, and no doubles.
    assert needed_on_cortex_m4(tmp_path) <= {"expf", "logf", "sqrtf", "memcpy", "memset"}


def test_a_saved_state_is_exported_as_it_stands(myo, tmp_path):
    path, signal = myo
    classes, turned = ["0", "1", "2", "3", "7"], np.roll(signal[:24_000], 2, axis=1)
    decoder = emgtl.load_decoder(path, adapt=True, classes=classes)
    StreamDecoder(decoder).push(turned)
    decoder.save_state(tmp_path / "state")
    keys = f"state={tmp_path}/state", "classes=[0,1,2,3,7]"
    program, said = exported(path, tmp_path, *keys)
    assert "present state" in said and "rotated by" in said
    decoder.adapter.learn = lambda features: None
    share, difference = agreement(program.on_host(turned, *CHECKED), StreamDecoder(decoder), turned)
    assert share >= 0.999 and difference < 1e-3

    run("export", f"decoder={path}", f"out={tmp_path}/me.onnx", *keys).succeeded()
    windows = sliding_window_view(turned, 40, axis=0)[::200].astype(np.float32)
    found, _ = onnxruntime.InferenceSession(tmp_path / "me.onnx").run(None, {"windows": windows})
    np.testing.assert_allclose(found, decoder.predict_proba(windows), atol=1e-3)


def test_an_aligned_3dc_decoder_gives_pythons_labels(real_data, tmp_path):
    def repetition(subject, number, turn=0):
        files = (path_3dc(real_data("3dc"), subject, number, gesture) for gesture in range(11))
        return [np.roll(np.loadtxt(file, delimiter=","), turn, axis=1) for file in files]

    def windows(signals):
        parts = [sliding_window_view(signal, 200, axis=0)[::400] for signal in signals]
        return np.concatenate(parts), np.repeat(np.arange(11), list(map(len, parts)))

    sources = [windows(repetition(1, number)) for number in (0, 1)]
    meta = {"subject": 1, "repetition": np.repeat([0, 1], [len(y) for _, y in sources])}
    model = emgtl.TransferClassifier("discriminant", rate=1000, ring=True)
    model.pretrain(*map(np.concatenate, zip(*sources, strict=True)), pd.DataFrame(meta))
    decoder = model.fit(*windows(repetition(0, 0, turn=3))).decoder()
    assert (decoder.dense.order != np.arange(275)).any()
    signal = np.concatenate([*repetition(0, 4, turn=3), *repetition(0, 5, turn=3)])
    share, difference = agreement(Program(to_c(decoder), tmp_path).on_host(signal), StreamDecoder(decoder), signal)
    assert share >= 0.999 and difference < 5e-3


def simulated(channels, samples, seed):
    """Three gestures that overlap, so that many windows are doubtful. It is gestures × samples × channels."""
    mixing = np.eye(channels) + 0.25 * np.random.default_rng(0).normal(size=(3, channels, channels))
    return np.random.default_rng(seed).normal(size=(3, samples, channels)) @ mixing


def fitted(model, channels=3, scale=1.0, offset=0.0, names=NAMES, **settings):
    windows = (offset + scale * simulated(channels, 1500, 1)).reshape(-1, 30, channels).transpose(0, 2, 1)
    settings = {"rate": 1000, "features": "covariance"} | settings
    return emgtl.TransferClassifier(model, **settings).fit(windows, np.repeat(names, 50)).decoder()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "signal", "settings", "smoothing"),
    [
        ("lda", {"offset": 1e4}, {"preprocess": {"band_pass": [2, 400], "notch": 50}}, {"vote": 4, "reject": 0.7}),
        ("discriminant", {"scale": 1e-6}, {"preprocess": {"notch": 60, "rectify": 2}, "step": 47}, {"smooth": True}),
        ("lda", {"names": ["fist", "Rest", "wave"]}, {"step": 30}, {"smooth": True}),
        ("svm", {"channels": 4}, {"best_features": 20, "step": 7}, {"smooth": True, "vote": 3, "reject": 0.4}),
        (
            {"name": "mlp", "hidden_layer_sizes": [9, 5], "learning_rate_init": 0.03},
            {"channels": 1},
            {"ring": True},
            {},
        ),
        ({"name": "covnet", "hidden": [40, 6, 5]}, {"scale": 1e9}, {"ring": True}, {"reject": 0.9}),
    ],
    ids=["lda", "discriminant", "rest", "svm", "mlp", "covnet"],
)
def test_every_kind_of_decoder_decides_as_python_does(model, signal, settings, smoothing, tmp_path):
    decoder, smoothing = fitted(model, **signal, **settings), Smoothing(**smoothing)
    decoder.temperature = 0.7
    samples = simulated(decoder.channels, 1000, 2).reshape(-1, decoder.channels)
    samples = (signal.get("offset", 0) + signal.get("scale", 1) * samples).astype(np.float32)
    if decoder.channels > 2:
        samples[500:700, 1] = samples[500:700, 0]  # bridged electrodes
    records = Program(to_c(decoder, STEM, smoothing, quantise=False), tmp_path).on_host(samples, *CHECKED)
    share, difference = agreement(records, StreamDecoder(decoder, smoothing), samples)
    assert len(set(records["gesture"])) > 1
    assert share == 1 and difference < 0.01


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "me.emgtl"
    fitted("discriminant").save(path)
    return path


def test_a_bad_sample_is_a_gap_and_a_dead_channel_is_rejected(small, tmp_path):
    decoder, samples = emgtl.load_decoder(small), simulated(3, 200, 3).reshape(-1, 3)
    samples[400:, 2], samples[500:] = 0, 0
    samples[100, 1], samples[101, 0] = np.nan, 1e30
    records = Program(to_c(decoder, STEM, Smoothing(vote=3)), tmp_path).on_host(samples, *CHECKED)
    first, second = np.flatnonzero(records["gesture"] == BAD_SAMPLE)
    for part, signal in ((records[:first], samples[:100]), (records[second + 1 :][:18], samples[102:400])):
        share, difference = agreement(part, StreamDecoder(decoder, Smoothing(vote=3)), signal)
        assert share == 1 and difference < 0.01
    assert (records["gesture"][-11:] == -1).all()


def test_names_stay_text_and_two_decoders_link_together(small, tmp_path):
    run("export", f"decoder={small}", f"out={tmp_path}/left.c").succeeded()
    (tmp_path / "odd").mkdir()
    for suffix, content in zip("ch", to_c(emgtl.load_decoder(small), "2 手 *;"), strict=False):
        (tmp_path / f"odd/2 手 *;.{suffix}").write_text(content, "utf-8")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "left.h"\n#include "odd/2 手 *;.h"\n'
        'int main(void) { for (int i = 0; i < 3; i++) printf("%s|%s|", left_gestures[i], emg_2_gestures[i]); }\n',
        "utf-8",
    )
    call("gcc", *STRICT, "main.c", "left.c", "odd/2 手 *;.c", "-lm", "-omain", folder=tmp_path)
    assert call("./main", folder=tmp_path) == "".join(f"{name}|{name}|" for name in sorted(NAMES))


@given(st.text([*map(chr, range(128)), "é", "握", "😀"]))
def test_any_text_becomes_one_literal(text):
    literal = literals.text(text)
    assert not re.search(r'["*/?\n]|\\(?![0-3][0-7][0-7])', literal[1:-1])
    assert literal[1:-1].encode().decode("unicode_escape").encode("latin-1").decode() == text


def test_no_file_name_can_clash_with_a_private_name(small):
    files = to_c(emgtl.load_decoder(small), "zq")
    templates = "".join(path.read_text() for path in (Path(literals.__file__).parent / "templates").iterdir())
    names = set(re.findall(r"\b[A-Za-z]\w*", files.source + files.header + templates))
    endings = tuple(name[2:] for name in names if name.lower().startswith("zq_"))
    assert len(endings) > 10
    assert not [name for name in names if name.endswith(endings) and not name.lower().startswith("zq_")]


def test_a_stale_header_does_not_compile(small, tmp_path):
    decoder = emgtl.load_decoder(small)
    mixed = to_c(decoder)._replace(header=to_c(decoder, STEM, Smoothing(vote=9)).header)
    with pytest.raises(RuntimeError, match="another export"):
        Program(mixed, tmp_path).on_host(np.zeros((1, 3)))


def test_what_cannot_be_written_is_refused_and_nothing_is_lost(small, tmp_path):
    def export(*keys, decoder=small, out="me.c"):
        return run("export", f"decoder={decoder}", f"out={tmp_path}/{out}", *keys)

    export(decoder=STORED / "decoder_cnn_1.emgtl").refused("raw windows", "covariance")
    export(out="math.c").refused("C library")
    export("vote=3", out="me.onnx").refused("vote=", ".c")
    export("classes=[0,1]", out="other.emgtl").refused("classes=")
    export(f"state={tmp_path}/none").refused("does not exist")
    with pytest.raises(EmgtlError, match=r"model=knn .* dense layers"):
        to_c(fitted("knn"))
    with pytest.raises(EmgtlError, match="cannot include"):
        to_c(emgtl.load_decoder(small), 'a"\n#error')
    assert not list(tmp_path.iterdir())
    for own in (tmp_path / "me.c", tmp_path / "me.h"):
        own.write_text("int mine;")
        export().refused(own.name, "not overwritten")
        assert [path.read_text() for path in tmp_path.iterdir()] == ["int mine;"]
        own.unlink()
    export(decoder=STORED / "decoder_covnet_1.emgtl").succeeded()
    export().succeeded()  # its own files are replaced
