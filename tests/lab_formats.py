"""Write one recording in each format that labs have."""

import json
import struct

import numpy as np

NAMES, RATE = ["flexor", "extensor"], 500


def write_xdf(path, signal, markers=(), second_type="Accelerometer", kind="EMG", with_decisions=False, closed=False):
    """By the specification at github.com/sccn/xdf. The markers come from a computer whose clock is 50 s behind.

    `closed`: the armband's stream ends as when its source closes first, with a false sample and clock offset.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, name, kind, names, rate, form, samples, offset=0):
        labels = "".join(f"<channel><label>{one}</label></channel>" for one in names)
        about = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(names)}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc><channels>{labels}</channels></desc></info>"
        )
        own, body = struct.pack("<I", number), b"".join(struct.pack("<Bd", 8, at - offset) + one for at, one in samples)
        offsets = b"".join(chunk(4, own + struct.pack("<dd", at - offset, offset)) for at in (100, 105))
        return chunk(2, own + about.encode()) + chunk(3, own + struct.pack("<BI", 4, len(samples)) + body) + offsets

    rows = [(100 + at / RATE, row.astype("<f4").tobytes()) for at, row in enumerate(signal)]
    marks = [(100 + at, struct.pack("<BB", 1, len(text)) + text.encode()) for at, text in markers]
    decided = (
        stream(4, "emgtl", "Decisions", ["label"], 0, "string", [(at, b"\1\4open") for at, _ in rows[::50]]),
        stream(5, "emgtl-effort", "Effort", ["open", "fist"], 0, "float32", rows[::50]),
    )
    armband = struct.pack("<I", 2)
    garbage = (
        chunk(3, armband + struct.pack("<BIBd2f", 4, 1, 8, -7e5, 0, 0)),
        chunk(4, armband + struct.pack("<dd", 7e5, -7e5)),
        chunk(6, armband + f"<info><sample_count>{len(rows)}</sample_count></info>".encode()),
    )
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + (stream(1, "Wrist", second_type, "ab", 50, "float32", rows[::10]) if second_type else b"")
        + (b"".join(decided) if with_decisions else b"")
        + stream(2, "Armband", kind, NAMES, RATE, "float32", rows)
        + stream(3, "Cues", "Markers", ["cue"], 0, "string", marks, offset=50)
        + (b"".join(garbage) if closed else b"")
    )


def write_c3d(path, signal):
    import c3d

    writer = c3d.Writer(point_rate=RATE / 10, analog_rate=RATE)
    force = np.sin(np.arange(len(signal)) / 80)
    frames = np.column_stack([signal, force]).reshape(-1, 10, 3)
    writer.add_frames([(np.zeros((1, 5), np.float32), frame.T) for frame in frames])
    writer.set_point_labels(["wrist"])
    writer.set_analog_labels([*NAMES, "Force.Fz1"])
    with path.open("wb") as file:
        writer.write(file)


def write_wfdb(path, signal):
    import wfdb

    digital = {"d_signal": np.round(signal * 100).astype(int), "adc_gain": [100] * 2, "baseline": [0] * 2}
    wfdb.wrsamp(path.stem, RATE, ["mV"] * 2, NAMES, fmt=["16"] * 2, write_dir=str(path.parent), **digital)


def write_acqknowledge(path, signal):
    """Version 3.5, by BIOPAC's application note 156."""
    graph = struct.pack("<hiihhhd", 0, 38, 2000, 2, 0, 0, 1000 / RATE).ljust(2000, b"\0")
    channels = [
        struct.pack("<ih40s4shdd20sidd", 300, at, name.encode(), b"", 0, 0, 1, b"mV", len(signal), 0.01, 0).ljust(
            300, b"\0"
        )
        for at, name in enumerate(NAMES)
    ]
    samples = np.round(signal * 100).astype("<i2").tobytes()
    path.write_bytes(graph + b"".join(channels) + struct.pack("<6h", 4, 0, 2, 2, 2, 2) + samples + bytes(64))


def write_xlsx(path, signal, copies=1):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("Notes").append(["Age", 31])
    for number in range(copies):
        sheet = book.create_sheet(f"Trial {number + 1}")
        for row in (["Study 4"], [], ["Time (s)", *NAMES]):
            sheet.append(row)
        for at, row in enumerate(signal * (number + 1)):
            sheet.append([at / RATE, *row.tolist()])
    book.save(path)


def write_hdf5(path, signal):
    import h5py

    with h5py.File(path, "w") as file:
        file.create_dataset("trial/signal", data=signal, compression="gzip").attrs["channel_names"] = NAMES
        file["trial"].attrs["sampling_rate"] = RATE


def write_json(path, signal):
    path.write_text(json.dumps({"fs": RATE, "channels": NAMES, "data": signal.tolist()}))


def write_edf(path, signal, annotations=()):
    import pyedflib

    limits = {"physical_min": -327.68, "physical_max": 327.67}
    headers = pyedflib.highlevel.make_signal_headers(NAMES, sample_frequency=RATE, **limits)
    digital = np.round(signal.T * 100).astype(np.int32, order="C")
    pyedflib.highlevel.write_edf(str(path), digital, headers, {"annotations": list(annotations)}, digital=True)


WRITERS = {
    ".xdf": write_xdf,
    ".c3d": write_c3d,
    ".hea": write_wfdb,
    ".acq": write_acqknowledge,
    ".xlsx": write_xlsx,
    ".h5": write_hdf5,
    ".json": write_json,
    ".edf": write_edf,
}
