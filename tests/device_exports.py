"""Made-up samples in the layouts of further devices and programs, each with its right reading."""

import json
from typing import NamedTuple

import h5py
import numpy as np
import scipy.io
from scipy.signal import lfilter

COUNT, RATE = 1200, 1000
AT = np.arange(COUNT)
TIME = AT / RATE
_RANDOM = np.random.default_rng(0)
_EFFORT = np.repeat([0.2, 1, 0.3, 0.8], COUNT // 4)[:, None]
EMG = (_EFFORT * lfilter([1, 0, -1], [1, -1, 0.5], _RANDOM.normal(0, 0.1, (COUNT, 8)), axis=0)).round(4)
A, B = EMG.T[:2]
TWO, COUNTS = EMG[:, :2], np.round(512 + 400 * EMG).astype(int)
ENVELOPES = lfilter([0.02], [1, -0.98], np.abs(EMG), axis=0).round(5)
X, Y, Z = (np.sin(AT[:, None] / [70, 95, 130]) + _RANDOM.normal(0, 0.01, (COUNT, 3))).round(3).T
FORCE = 40 + 30 * X
STILL = (np.array([0.1, -0.3, 9.81]) + _RANDOM.normal(0, 0.02, (COUNT, 3))).round(3)  # an accelerometer at rest
GESTURES = np.repeat(["rest", "fist"], COUNT // 2)
CODES = np.repeat([0, 3], COUNT // 2)


class Export(NamedTuple):
    content: object  # text, MAT variables, or a function that writes the file
    signal: np.ndarray | None  # None if no key makes it one recording
    rate: float | None = RATE
    labels: np.ndarray | None = None
    asks: str | None = None  # what the refusal must say
    keys: dict | None = None  # what then gives the right reading
    warns: str | None = None


def text(header, *columns, separator=",", end=""):
    cells = [np.broadcast_to(column, COUNT) for column in columns]
    return "\n".join([*header, *(separator.join(map(str, row)) + end for row in zip(*cells, strict=True))]) + "\n"


def tabs(header, *columns, end=""):
    return text([line.replace("|", "\t") for line in header], *columns, separator="\t", end=end)


def stamps(form, step=1):
    return [form.format(at // step * step / RATE) for at in AT]


def opensignals(sensors, *columns):
    names = [f"CH{at + 1}" for at in range(len(sensors))]
    about = {"sensor": sensors, "column": ["nSeq", "DI", *names], "label": names, "sampling rate": RATE}
    header = ["# OpenSignals Text File Format", f"# {json.dumps({'00:00:00:00:00:01': about})}", "# EndOfHeader"]
    return tabs(header, AT, 0, *columns, end="\t")


def labview(x_columns, first):
    header = [
        *("LabVIEW Measurement|", "Writer_Version|2", "Separator|Tab", f"X_Columns|{x_columns}", "Date|2019/07/22"),
        *("***End_of_Header***|", "|", "Channels|2||", f"Samples|{COUNT}|{COUNT}|", "Y_Unit_Label|Volts|Volts|"),
        *("X_Dimension|Time|Time|", "X0|0.0000E+0|0.0000E+0|", "Delta_X|0.001000|0.001000|", "***End_of_Header***|||"),
        "X_Value|Voltage_0|Voltage_1|Comment",
    ]
    return tabs(header, first, A, B)


def hdf5(datasets, **attributes):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(datasets)
            file[next(iter(datasets))].parent.attrs.update(attributes)

    return write


def records(**fields):
    kind = [(name, values.dtype, values.shape[1:]) for name, values in fields.items()]
    return np.array(list(zip(*fields.values(), strict=True)), kind)


_SHIMMER = ["TimestampSync_Unix", "ECG_EMG_Status1", "EMG_CH1_24BIT", "EMG_CH2_24BIT", "Battery", "Event_Marker"]
_SHIMMER_COLUMNS = (1.69e12 + AT, 128.0, A, B, np.round(3900 + 100 * STILL[:, 0]), -1.0)
_LABCHART = ["Interval=|0.001 s", "TimeFormat=|StartOfBlock", "ChannelTitle=|Biceps|Triceps", "Range=|2.000 V|2.000 V"]
_BIOPAC = ["grip.acq", "1 msec/sample", "2 channels", "EMG (5 - 250 Hz w/notch)", "mV", "Clench Force", "kg"]
_QUALISYS = [f"NO_OF_SAMPLES|{COUNT}", "TOT_NO_OF_CHANNELS|3", "FREQUENCY|1000.000000", "DATA_INCLUDED|Analog"]
_BIOMETRICS = [
    "File Name: walk.log",
    *(f"Channel {at}: '{name}', {COUNT} values, engineering units: mV, no filters." for at, name in enumerate("RB", 1)),
    "Channel 5: 'FX', 60 values, engineering units: deg, no filters, extrapolated from 50 to 1000 samples per second.",
    "",
]
_HEART = np.round(
    np.exp(-(((AT % 400 - 200) / 8) ** 2)) + 0.2 * np.exp(-(((AT % 400 - 300) / 30) ** 2)) + STILL[:, 0], 3
)
_LOOSE = EMG[:, :4] * (AT[:, None] < [COUNT, COUNT, COUNT, 200])
_DRIFTING = (1000 * EMG + _RANDOM.normal(0, 9e4, 8) + np.outer(AT, [2, -3, 0, 1, 0, -2, 4, 3])).round(1)
_RING = (EMG + np.roll(EMG, 1, axis=1)).round(4)
_SMOOTH = lfilter([1], [1, -0.8], EMG, axis=0).round(4)
_TRIAL = {"gestureName": "fist", "emg": {f"ch{at + 1}": own.tolist() for at, own in enumerate(TWO.T)}}

EXPORTS = {
    "shimmer.csv": Export(
        tabs(
            ['"sep=|"', "|".join(f"Shimmer_4680_{name}_CAL" for name in _SHIMMER), "ms|no_units|mV|mV|mV|no_units|"],
            *_SHIMMER_COLUMNS,
            end="\t",
        ),
        TWO,
    ),
    "shimmer_called_emg.csv": Export(
        tabs(["|".join(f"EMG_{name}_CAL" for name in _SHIMMER), "ms|no_units|mV|mV|mV|no_units"], *_SHIMMER_COLUMNS),
        TWO,
    ),
    "opensignals.txt": Export(
        opensignals(["ECG", "EMG", "XYZ"], np.round(900 * _HEART), COUNTS[:, 0], np.round(500 + 90 * X)), COUNTS[:, :1]
    ),
    "opensignals_raw.txt": Export(
        opensignals(["RAW"] * 3, *COUNTS.T[:2], np.round(500 + 90 * X)),
        COUNTS[:, :2],
        asks="CH3.*channels=2-3",
        keys={"channels": "2-3"},
    ),
    "biopac.csv": Export(
        text([*_BIOPAC, "sec,CH1,CH2,", f",{COUNT} samples,{COUNT} samples,"], TIME, A, FORCE, end=","), EMG[:, :1]
    ),
    "biopac_without_time.txt": Export(
        tabs([*_BIOPAC, "CH1|CH2|", f"{COUNT}|{COUNT}|"], A, FORCE, end="\t"), EMG[:, :1]
    ),
    "labview.lvm": Export(labview("One", TIME), TWO),
    "labview_without_time.lvm": Export(labview("No", ""), TWO),
    "labchart_blocks.txt": Export(tabs(_LABCHART, TIME, A, B) * 2, None, asks="line 1205.*header"),
    "noraxon.txt": Export(
        tabs(
            [
                "Name|Walk",
                "Frequency|1000",
                "Date|01.02.2020",
                "",
                '"Time,s"|"RT TA,uV"|"RT SOL,uV"|"Sync,On"|"Knee,deg"',
            ],
            TIME,
            A,
            B,
            CODES // 3,
            FORCE,
        ),
        TWO,
    ),
    "myo_capture.csv": Export(
        text(
            ["timestamp," + ",".join(f"emg{at}" for at in range(1, 9))],
            1_500_000_000_000_000 + AT // 2 * 10_000,
            *(COUNTS - 512).T,
        ),
        COUNTS - 512,
        200,
    ),
    "serial_monitor.txt": Export(
        text([], stamps("14:02:{:06.3f}", 40), "->", COUNTS[:, 0], separator=" "), COUNTS[:, :1]
    ),
    "serial_plotter.txt": Export(
        text([], *([f"{name}:{value}" for value in own] for name, own in zip("ab", COUNTS.T, strict=False))),
        None,
        asks="no rows of numbers",
    ),
    "openbci_4.txt": Export(
        text(
            [
                "%OpenBCI Raw EEG Data",
                "%Number of channels = 4",
                "%Sample Rate = 1000.0 Hz",
                "%First Column = SampleIndex",
            ],
            AT % 256,
            *(1000 * EMG[:, :4] + 9000).T,
            *(STILL * (AT % 10 == 0)[:, None]).T,
            stamps("12:00:{:06.3f}", 20),
            separator=", ",
        ),
        1000 * EMG[:, :4] + 9000,
        asks="channels=1-4",
        keys={"channels": "1-4"},
    ),
    "qualisys.tsv": Export(
        tabs(
            [
                *_QUALISYS,
                "CHANNEL_NUMBERS|1|2|3",
                "CHANNEL_NAMES|Biceps|Triceps|Force",
                "CHANNEL_GAIN|1|1|1",
                "CHANNEL_FREQUENCIES|1000|1000|1000",
                "FP_LOCATION",
                "FP_GAIN",
            ],
            A,
            B,
            FORCE,
        ),
        TWO,
    ),
    "opensim.sto": Export(
        tabs(
            ["EMG", "version=1", f"nRows={COUNT}", "nColumns=3", "endheader", "time|soleus_r|tib_ant_r"],
            TIME,
            *ENVELOPES.T[:2],
        ),
        ENVELOPES[:, :2],
    ),
    "cometa.txt": Export(
        tabs(
            ["Time(s):|R.Biceps(uV):|R.Triceps(uV):|R.Biceps :X(g):|R.Biceps :Y(g):|R.Biceps :Z(g):"],
            TIME,
            A,
            B,
            *STILL.T,
        ),
        TWO,
    ),
    "bts.emt": Export(
        tabs(
            [
                "BTS ASCII format",
                "",
                "Type:|Emg tracks",
                "Measure unit:|mV",
                "Tracks:|2",
                "Frequency:|1000 Hz",
                f"Frames:|{COUNT}",
                "Start time:|0.000",
                "",
                "Frame|Time|Right Soleus|Left Soleus|",
            ],
            AT,
            TIME,
            A,
            B,
            end="\t",
        ),
        TWO,
    ),
    "biometrics.txt": Export(tabs(_BIOMETRICS, A, B, FORCE), TWO, None, asks="channels=0-1", keys={"channels": "0-1"}),
    "spike2.txt": Export(tabs(['"Time"|"31 Keyboard"|"2 ECR"|"1 FCR"'], TIME, (AT == 500) * 1, A, B), TWO),
    "mindrove.csv": Export(
        text(
            ["CH1;CH2;AccX;AccY;AccZ;GyX;GyY;GyZ;VBat;Trigger;PacketIndex;Timestamp"],
            A,
            B,
            *STILL.T,
            X,
            Y,
            Z,
            87,
            0,
            AT // 2,
            1.7e9 + TIME,
            separator=";",
        ),
        TWO,
    ),
    "putemg.csv": Export(
        text([",EMG_1,EMG_2,TRAJ_1,subject,TRAJ_GT,VIDEO_STAMP"], TIME, A, B, np.roll(CODES, 50), 3, CODES, AT // 33),
        TWO,
        labels=CODES,
        asks="TRAJ_GT.*label_column=",
        keys={"label_column": "TRAJ_GT"},
    ),
    "vicon_with_plate.csv": Export(
        text(
            [
                "Devices",
                "1000",
                ",,Plate 1 - Force,,,Analog - Voltage,",
                "Frame,Sub Frame,Fx,Fy,Fz,TA,SOL",
                ",,N,N,N,V,V",
            ],
            AT // 10 + 1,
            AT % 10,
            *STILL.T,
            A,
            B,
        ),
        TWO,
    ),
    "pandas_index.csv": Export(text([",0,1,2,3,label"], AT, *EMG.T[:4], GESTURES), EMG[:, :4], None, GESTURES),
    "a_value_a_row.csv": Export(
        text(["time,channel,value"], AT // 4 / RATE, AT % 4 + 1, EMG[: COUNT // 4, :4].ravel()),
        None,
        asks="channel.*in turn",
    ),
    "a_value_a_row_by_name.csv": Export(
        text(["time,muscle,emg"], AT // 2 / RATE, np.resize(["FCR", "ECR"], COUNT), TWO[: COUNT // 2].ravel()),
        None,
        asks="muscle.*in turn",
    ),
    "a_channel_after_another.csv": Export(
        text(["time,muscle,emg"], AT % 600 / RATE, np.repeat(["FCR", "ECR"], 600), TWO[:600].T.ravel()),
        None,
        asks="muscle.*in turn",
    ),
    "newest_first.csv": Export(text(["time,emg"], TIME[::-1], A[::-1]), None, asks="backward"),
    "whole_seconds.csv": Export(text(["time,emg"], [f"10:00:{(at + 70) // 200:02}" for at in AT], A), EMG[:, :1], 200),
    "whole_unix_seconds.csv": Export(text(["time,emg"], 1_700_000_000 + (AT + 70) // 200, A), EMG[:, :1], 200),
    "millis.csv": Export(text(["millis,raw"], 5000 + AT * 10 // 7, COUNTS[:, 0]), COUNTS[:, :1], 700),
    "unnamed_micros.csv": Export(text([], 812_004 + 2000 * AT, COUNTS[:, 0]), COUNTS[:, :1], 500),
    "unnamed_frame_counter.csv": Export(text([], AT * 3 // 10 * 3, A, B), TWO, None),
    "time_restarts.csv": Export(
        text(["time,emg,label"], AT % 600 / RATE, A, GESTURES), EMG[:, :1], labels=GESTURES, warns="backward"
    ),
    "unnamed_still_accelerometer.csv": Export(
        text([], A, B, *STILL.T), TWO, None, asks="channels=0-1", keys={"channels": "0-1"}
    ),
    "unnamed_heart.csv": Export(text([], A, B, _HEART), TWO, None, asks="channels=0-1", keys={"channels": "0-1"}),
    "unnamed_sync_at_5_volts.csv": Export(
        text([], A, B, np.round(5 * (AT // 100 % 2) + STILL[:, 0], 3)),
        TWO,
        None,
        asks="channels=0-1",
        keys={"channels": "0-1"},
    ),
    "unnamed_fractional_label.csv": Export(
        text([], A, B, CODES / 2 + 0.25), TWO, None, asks="channels=0-1", keys={"channels": "0-1"}
    ),
    "angle_alone.csv": Export(
        text(["time,knee"], TIME, np.sin(AT / 70).round(5)),
        np.sin(AT / 70).round(5)[:, None],
        asks="knee.*channels=",
        keys={"channels": [1]},
    ),
    "force_called_emg.csv": Export(
        text(["time,EMG 1,EMG 2,EMG 3"], TIME, A, B, FORCE), TWO, asks="EMG 3.*channels=1-2", keys={"channels": "1-2"}
    ),
    "one_hot_labels.csv": Export(
        text(["emg,rest,fist"], A, 1 - CODES // 3, CODES // 3),
        EMG[:, :1],
        None,
        asks="label_column=",
        keys={"label_column": "none"},
    ),
    "last_electrode_loose.csv": Export(text([], *_LOOSE.T), _LOOSE, None, warns="column 3 drifts or sticks"),
    "without_a_high_pass.csv": Export(text([], *_DRIFTING.T), _DRIFTING, None, warns="drifts or sticks"),
    "ring_with_crosstalk.csv": Export(text([], *_RING.T), _RING, None),
    "packets_of_one_channel.csv": Export(
        "\n".join(",".join(map(str, [at / 50, *row])) for at, row in enumerate(_SMOOTH[:, 0].reshape(-1, 20))),
        _SMOOTH[:, :1],
        asks="samples_per_row=20",
        keys={"layout": "interleaved", "samples_per_row": 20},
    ),
    "packets_called_emg.csv": Export(
        "\n".join(
            [
                ",".join(f"emg{at}" for at in range(16)),
                *(",".join(map(str, row)) for row in _SMOOTH[:, :2].reshape(-1, 16)),
            ]
        ),
        _SMOOTH[:, :2],
        None,
        asks="samples_per_row=8",
        keys={"layout": "interleaved", "samples_per_row": 8},
    ),
    "two_armbands.csv": Export(
        text(["time,device,emg1,emg2"], AT // 2 / RATE, _RANDOM.choice(["left", "right"], COUNT), A, B),
        None,
        asks="device.*in turn",
    ),
    "trigno_with_times.csv": Export(
        text(
            [
                "Application:, Trigno Discover (2.0.1)",
                "FDS (81029), , , , ECR (81030), ",
                "sensor mode: 65, , , , sensor mode: 40, ",
                "EMG 1 Time Series (s), EMG 1 (mV), ACC X Time Series (s), ACC X (G), "
                "EMG 1 Time Series (s), EMG 1 (mV)",
                ", 1000 Hz, , 100 Hz, , 1000 Hz",
                ", 0.001 s, , 0.01 s, , 0.001 s",
            ],
            TIME,
            A,
            *(np.where(AT < 120, own.astype(str), "") for own in (10 * TIME, X)),
            TIME,
            B,
        ),
        TWO,
    ),
    "backyard_brains.csv": Export(text(["Sample Rate: 1000", "ch0"], COUNTS[:, 0]), COUNTS[:, :1]),
    "arduino_raw_and_envelope.csv": Export(
        text(["millis,raw,envelope"], AT, COUNTS[:, 0], 400 * ENVELOPES[:, 0]),
        np.column_stack([COUNTS[:, 0], 400 * ENVELOPES[:, 0]]),
    ),
    "ros_topic.csv": Export(
        text(
            ["%time,field.header.seq,field.header.stamp,field.header.frame_id,field.data0,field.data1"],
            1_600_000_000 * 10**9 + AT * 10**6 + 412,
            AT + 77,
            1_600_000_000 * 10**9 + AT * 10**6,
            "myo",
            A,
            B,
        ),
        TWO,
    ),
    "list_in_a_cell.csv": Export(
        text(["time,emg,label"], TIME, [f'"{row}"' for row in COUNTS.tolist()], GESTURES),
        None,
        asks="emg.*not a number",
    ),
    "features.csv": Export(text(["a,b,class"], A, B, _RANDOM.integers(0, 5, COUNT)), None, asks="class.*shuffled"),
    "spreadsheet_days.csv": Export(text(["Time,EMG"], 45000.5 + TIME / 86400, A), EMG[:, :1], None),
    "oscilloscope.csv": Export(
        text(["X,CH1,CH2,Start,Increment,", "Sequence,Volt,Volt,-0.6,1.000000e-03"], AT, A, B, end=","), TWO, None
    ),
    "emg_and_ecg.csv": Export(text(["Time (s),EMG (mV),ECG (mV),EEG Fz (uV)"], TIME, A, _HEART, 100 * B), EMG[:, :1]),
    "german_excel.csv": Export(
        text(["Zeit [ms];Bizeps [µV];Trizeps [µV];Kraft [N];Geste"], AT, A, B, FORCE, GESTURES, separator=";").replace(
            ".", ","
        ),
        TWO,
        labels=GESTURES,
    ),
    "sparse_labels.csv": Export(
        text(["time,emg,label"], TIME, A, np.where(AT % 600 == 0, GESTURES, "")),
        EMG[:, :1],
        labels=np.where(AT % 600 == 0, GESTURES, ""),
        warns="single samples",
    ),
    "otb.mat": Export(
        {
            "Data": np.column_stack([EMG, FORCE]),
            "Description": np.array(
                [*(f"Tibialis - GR08MM1305 ({at})[uV]" for at in range(8)), "acquired data[ %(MVC)]"], dtype=object
            ),
            "SamplingFrequency": RATE,
            "Time": TIME,
        },
        EMG,
        asks="acquired data.*channels=0-7",
        keys={"channels": "0-7"},
    ),
    "biopatrec.mat": Export(
        {
            "recSession": {
                "sF": RATE,
                "mov": np.array(["Open", "Close"], dtype=object),
                "tdata": EMG.reshape(COUNT, 4, 2),
            }
        },
        None,
        asks="tdata has the shape",
    ),
    "struct_array.mat": Export(
        {
            "trial": np.array(
                [(own, name) for own, name in ((TWO, "fist"), (EMG[:, 2:4], "open"))], [("emg", "O"), ("gesture", "O")]
            ),
            "fs": RATE,
        },
        TWO,
        labels=["fist"] * COUNT,
        asks="table=trial.1",
        keys={"table": "trial.1"},
    ),
    "both_arms.mat": Export({"emg_left": TWO, "emg_right": EMG[:, 2:4], "fs": RATE}, EMG[:, :4]),
    "with_a_rest_recording.mat": Export({"emg": TWO, "emg_rest": TWO[:200], "fs": RATE}, TWO),
    "labchart.mat": Export(
        {
            "data": TWO.T.ravel(),
            "datastart": [[1], [COUNT + 1]],
            "dataend": [[COUNT], [2 * COUNT]],
            "titles": ["Biceps ", "Triceps"],
            "samplerate": [[1000.0], [1000.0]],
            "tickrate": 1000.0,
        },
        TWO,
    ),
    "spike2.mat": Export(
        {
            f"walk_Ch{at}": {"title": name, "interval": 0.001, "units": unit, "length": COUNT, "values": own}
            for at, (name, unit, own) in enumerate([("FCR", "mV", A), ("ECR", "mV", B), ("Torque", "Nm", FORCE)])
        },
        TWO,
    ),
    "emgworks.mat": Export(
        {
            "Channels": ["Sensor 1: EMG 1  ", "Sensor 2: EMG 2  ", "Sensor 2: Acc 2.X"],
            "Fs": [1000.0, 1000.0, 100.0],
            "Data": np.array([A, B, X * (AT < 120)]),
            "Time": np.array([TIME, TIME, 10 * TIME * (AT < 120)]),
        },
        TWO,
    ),
    "channels_of_unequal_length.mat": Export({"emg1": A, "emg2": B[:-3], "fs": RATE}, TWO[:-3]),
    "two_lengths.mat": Export(
        {"emg1": A, "emg2": B[:900], "fs": RATE}, EMG[:, :1], asks="emg2.*channels=", keys={"channels": "emg1"}
    ),
    "trials_in_cells.mat": Export(
        {"trials": np.array([TWO, TWO[:900]], dtype=object), "order": np.arange(40) * 7 % 5},
        TWO[:900],
        None,
        asks="table=trials.1",
        keys={"table": "trials.2"},
    ),
    "ninapro.mat": Export(
        {
            "emg": EMG,
            "acc": STILL,
            "glove": ENVELOPES,
            "stimulus": np.roll(CODES, 9),
            "restimulus": CODES,
            "repetition": CODES // 3,
            "subject": 1,
            "exercise": 1,
        },
        EMG,
        None,
        CODES,
    ),
    "records.hdf5": Export(
        hdf5({"session/timeseries": records(time=1.6e9 + TIME, joint_angles=ENVELOPES, emg=EMG)}, sample_rate=RATE), EMG
    ),
    "opensignals.h5": Export(
        hdf5(
            {
                "device/raw/nSeq": AT[:, None],
                "device/digital/digital_1": 0 * AT[:, None],
                **{f"device/raw/channel_{at}": COUNTS[:, [at]] for at in range(2)},
                "device/support/level_10/mx": COUNTS[::10, :1],
            },
            **{"sampling rate": RATE},
        ),
        COUNTS[:, :2],
    ),
    "trials.h5": Export(
        hdf5({"trial1/emg": TWO, "trial2/emg": EMG[:, 2:4]}, fs=RATE),
        TWO,
        asks="table=trial1",
        keys={"table": "trial1"},
    ),
    "trials.json": Export(
        json.dumps({"fs": RATE, "samples": {"idx_1": _TRIAL, "idx_2": _TRIAL}}),
        TWO,
        labels=["fist"] * COUNT,
        asks="idx_1.*idx_2",
        keys={"table": "idx_2"},
    ),
    "list_of_trials.json": Export(
        json.dumps([{"gesture": name, "emg": A.tolist()} for name in ("fist", "open", "fist")]),
        EMG[:, :1],
        None,
        ["open"] * COUNT,
        "table=trial.1",
        {"table": "trial.2"},
    ),
    "trials.npz": Export(
        lambda path: np.savez(path, fist=A, rest=B[:1100]),
        EMG[:, :1],
        None,
        asks="fist, rest.*table=",
        keys={"channels": "fist"},
    ),
    "packets.jsonl": Export(
        "\n".join(
            json.dumps({"t": at / RATE, "emg": row.tolist(), "pose": pose})
            for at, row, pose in zip(AT, EMG, GESTURES, strict=True)
        ),
        EMG,
        labels=GESTURES,
    ),
}


def write(name, folder):
    content, path = EXPORTS[name].content, folder / name
    if isinstance(content, str):
        path.write_text(content, "utf-8")
    elif isinstance(content, dict):
        scipy.io.savemat(path, content)
    else:
        content(path)
    return path
