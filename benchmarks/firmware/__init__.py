"""Compile an exported decoder, and run it on this computer or on a Cortex-M4 under QEMU."""

import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import REJECTED, Decision
from emgtl.export._c import CFiles

HERE = Path(__file__).parent
STEM = "decoder"  # the name that the harness expects
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Werror"]
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-O2", "-ffp-contract=fast"]
TOOLS = "arm-none-eabi-gcc", "qemu-system-arm"
_LINK = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", "-T", HERE / "cortex_m4.ld"]
_QEMU = "qemu-system-arm -machine mps2-an386 -nodefaults -nic none -display none -semihosting -icount shift=0"


class Footprint(NamedTuple):
    """Of the whole program: the decoder, what it takes from libm, the start-up code and the harness."""

    flash: int  # bytes
    ram: int  # bytes of static memory, and the deepest stack
    mean_instructions: float  # for a window, with the samples since the last
    most_instructions: int


def call(*command: object, folder: Path) -> str:
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, timeout=1800)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def labels_of(records: np.ndarray, gestures: list[str]) -> np.ndarray:
    """The decisions of a `Program`, named as `StreamDecoder` names them."""
    return np.array([*gestures, REJECTED])[records["gesture"]]


def events_of(records: np.ndarray, decoder: Decoder, samples: int) -> list[Decision]:
    """The events of a `Program` on so many samples, none of them bad, as `StreamDecoder` gives them."""
    events, windows = [], len(decoder.window.starts(samples))
    for at in np.flatnonzero(records["gesture"] >= 0).tolist():
        record, window = records[at], min(at, windows - 1)  # a record beyond the last window is that of `finish`
        time = (decoder.window.size + window * decoder.window.step) / decoder.rate
        events.append(event := Decision(time, decoder.gestures[record["gesture"]], float(record["confidence"])))
        event.effort, event.peak = float(record["effort"]), time - float(record["since_peak"])
    return events


class Program:
    """A decoder in the harness. It is built in `folder`."""

    def __init__(self, files: CFiles, folder: Path) -> None:
        self.folder = folder
        (folder / f"{STEM}.c").write_text(files.source, "utf-8")
        (folder / f"{STEM}.h").write_text(files.header, "utf-8")
        count, scalar = (len(files.gestures),), "<f4"
        fields: list[tuple[Any, ...]] = [("gesture", "<i4"), ("instructions", "<u4"), ("stack", "<u4")]
        if "#define DECODER_TARGETS" in files.header:
            fields += [("effort", scalar), ("values", scalar, count)]
        else:
            fields += [("confidence", scalar), ("probabilities", scalar, count)]
        if "#define DECODER_NO_EVENT" in files.header:
            fields += [("effort", scalar), ("since_peak", scalar)]
        self._record = np.dtype(fields)
        self._sources = ["-I.", f"{STEM}.c", HERE / "harness.c"]

    def on_host(self, samples: np.ndarray, *flags: str) -> np.ndarray:
        """A record for each window of samples × channels, with what the call returned as its `gesture`."""
        call("gcc", *STRICT, *(flags or ["-O2"]), *self._sources, HERE / "host.c", "-lm", "-ohost", folder=self.folder)
        return self.again(samples)

    def again(self, samples: np.ndarray) -> np.ndarray:
        """The same, by the program that `on_host` has compiled."""
        return self._run(samples, "./host")

    def on_cortex_m4(self, samples: np.ndarray) -> tuple[np.ndarray, Footprint]:
        sources = [*self._sources, HERE / "cortex_m4.c"]
        call("arm-none-eabi-gcc", *STRICT, *CORTEX_M4, *_LINK, *sources, "-lm", "-oboard", folder=self.folder)
        text, data, bss = map(int, call("arm-none-eabi-size", "board", folder=self.folder).splitlines()[1].split()[:3])
        records = self._run(samples, *_QEMU.split(), "-kernel", "board")
        counts, stack = records["instructions"], int(records["stack"].max())
        return records, Footprint(text + data, data + bss + stack, float(counts.mean()), int(counts.max()))

    def _run(self, samples: np.ndarray, *command: str) -> np.ndarray:
        np.ascontiguousarray(samples, dtype="<f4").tofile(self.folder / "samples.bin")
        call(*command, folder=self.folder)
        return np.fromfile(self.folder / "decisions.bin", self._record)


def needed_on_cortex_m4(folder: Path) -> set[str]:
    """The library functions that the export in that folder calls."""
    call("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-O2", "-c", f"{STEM}.c", folder=folder)
    return set(
        call("arm-none-eabi-nm", "--undefined-only", "--format=just-symbols", f"{STEM}.o", folder=folder).split()
    )
