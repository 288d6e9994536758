"""What a release offers, as plain data: its composed configs, its run keys, and its decisions from stored files.

Run in a release, `python tests/compat/released.py FOLDER` writes them to that folder. The tests compute the same
with today's code. All recordings here are simulated.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
from omegaconf import OmegaConf
from support import plan, run, write_folder

import emgtl
from emgtl.config.composer import CONF, Composer
from emgtl.decoding import builtin
from emgtl.decoding.stream import Smoothing, StreamDecoder

GESTURES = ("rest", "fist", "open")
ARMBAND = {"channels": 4, "rate": 200, "samples": 400}
SESSIONS = "dataset.sessions=2 protocol=cross_session"
FINE_TUNING = "scratch,inter_subject,no_reset,fc_reset,frozen,adabn,coral,dann"
SWEEPS = [
    f"fold=0 strategy={FINE_TUNING}",
    "fold=0 model=covnet strategy=scratch,align,align_unlabelled,fc_reset class_weights=null,balanced",
    "fold=0 model=discriminant strategy=scratch,align class_weights=null,balanced",
    "fold=0 model=lda,svm,knn,mlp,random_forest,tcn,cnet1d,lstm_conv strategy=scratch",
    "fold=0 model=riemann",
    "fold=0 model=lda features=td,htd best_features=null,3 preprocess.notch=null,50",
    "fold=0 model=lda protocol=kfold,holdout,time_split",
    "fold=0 strategy=fc_reset strategy.name=mine model.name=mine",
    "model=discriminant dataset.gestures=5 protocol=new_gestures protocol.known=2 strategy=task_transfer",
    "model=discriminant protocol=no_calibration strategy=population adapt=false,true",
    f"{SESSIONS} model=discriminant,covnet,lda strategy=scratch adapt=false,true smooth=false,true",
    f"{SESSIONS} model=discriminant strategy=scratch,align adapt=false,true protocol.labelled=0,1",
    f"{SESSIONS} model=discriminant 'class_weights=[1,2,3]' adapt=false,true",
]


def config(command, *overrides):
    composed = OmegaConf.to_container(Composer(command).compose(overrides, sweep=True))
    return {key: value for key, value in composed.items() if key != "hydra"}


def run_keys(sweep):
    planned = plan(*(word.strip("'") for word in sweep.split()))
    return {key: task.identity.name for key, task in (planned.folds | planned.pretrainings).items()}


def signal(channels):
    """Eight seconds at 200 Hz in whole steps, in which the loudest channel moves on every two seconds."""
    time = np.arange(1600.0)[:, None]
    gains = 2 + 30 * (np.arange(channels) == time // 400 * 2 % channels) * (time >= 400)
    return np.rint(gains * np.sin((time + 1600 * np.arange(channels)) ** 2))


def decisions(path, **options):
    decoder = emgtl.load_decoder(path, **options)
    found = StreamDecoder(decoder, Smoothing(smooth=True)).push(signal(decoder.channels))
    return [[decision.label, round(decision.confidence, 3)] for decision in found[::4]]


def stored_decisions(folder):
    return {
        "aligned": decisions(folder / "aligned.emgtl"),
        "aligned, adapting": decisions(folder / "aligned.emgtl", adapt=True),
        "built-in": decisions(folder / "myo.emgtl"),
        "built-in, from its state": decisions(folder / "myo.emgtl", state=folder / "myo.state"),
    }


def _write_takes(folder):
    from emgtl.app.live.takes import Signal, Takes

    takes = Takes(folder, "me")
    session, armband = takes.new_session(), Signal("simulator", 4, 200.0)
    for repetition, gesture in np.ndindex(2, 3):
        samples = signal(4)[400 * gesture + 150 * repetition :][:150]
        takes.add(session, repetition, GESTURES[gesture], samples, armband, "")
    (folder / ".lock").unlink()


def _write_decoders(folder):
    work = folder / "work"
    write_folder(work / "all", "{subject}/{gesture}_{repetition}.csv", GESTURES, **ARMBAND, subjects=4, turn=2)
    shutil.move(work / "all/3", work / "me")
    run(
        "calibrate",
        *(f"recordings={work}/me", "pattern={gesture}_{repetition}.csv", "rate=200", "model=discriminant"),
        *("dataset=folder", f"dataset.root={work}/all", "dataset.pattern={subject}/{gesture}_{repetition}.csv"),
        *("dataset.rate=200", "dataset.ring=true", "strategy=align", f"cache_dir={work}"),
        f"out={folder}/aligned.emgtl",
    ).succeeded()
    pretrained = emgtl.models.checkpoint.Checkpoint.load(next(work.glob("pretrained/*.safetensors")))
    settings = {key: value for key, value in pretrained.about["settings"].items() if str(work) not in value}
    anonymous = type(pretrained)(pretrained.arrays, {**pretrained.about, "settings": settings})
    (folder / "pretrained.safetensors").write_bytes(anonymous.to_bytes())
    shutil.rmtree(work)
    shutil.copy(builtin.resolve("myo"), folder)
    decoder = emgtl.load_decoder("myo")
    StreamDecoder(decoder).push(np.roll(signal(8), 2, axis=1))
    decoder.save_state(folder / "myo.state")


def freeze(folder):
    folder.mkdir(parents=True)
    _write_takes(folder / "takes")
    _write_decoders(folder)
    groups = ("dataset", "experiment", "features", "model", "protocol", "strategy")
    lines = [path.stem for path in sorted(CONF.glob("*.yaml"))]
    lines += [f"train {group}={path.stem}" for group in groups for path in sorted((CONF / group).glob("*.yaml"))]
    base = config("train")
    configs = {line: config(*line.split()) for line in lines}
    for line, values in configs.items():  # of a choice, only the keys that it changes
        configs[line] = {key: value for key, value in values.items() if " " not in line or value != base.get(key)}
    frozen = {
        "configs": configs,
        "keys": {sweep: run_keys(sweep) for sweep in SWEEPS},
        "decisions": stored_decisions(folder),
    }
    for name, rows in frozen.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]).absolute())
