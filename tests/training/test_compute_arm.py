"""The fp32 kernel, compiled for 64-bit Arm and run in an emulator, computes what the plain network does."""

import functools
import subprocess
from pathlib import Path

import numpy as np
import pytest
import torch
from support import require
from test_compute import PLAIN, error, example, step

from emgtl._native import fused
from emgtl.training.compute import Compute

pytestmark = pytest.mark.end_to_end  # they cross-compile, and emulate

COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"


@pytest.fixture
def on_arm(monkeypatch, tmp_path):
    """Sends every call of a kernel to the emulator, and lists the functions that were called."""
    require(COMPILER, EMULATOR)
    called = []

    @functools.cache
    def program(outputs, inputs, taps, first):
        shape = fused._shape_flags(inputs, outputs, taps, first)
        flags = [flag for flag in fused._FLAGS if flag != "-shared"]
        source, path = Path(__file__).with_name("kernel_caller.c"), tmp_path / "".join(shape)
        subprocess.run(
            [COMPILER, *flags, *shape, "-static", f"-I{fused._FOLDER}", source, "-o", path, "-lm"], check=True
        )
        return path

    def call(dtype, function, weight, first, *arguments):
        tensors, words, size = {}, [], 0
        for value in arguments:
            if torch.is_tensor(value):
                tensors[size] = value.detach().numpy().reshape(-1).view(np.uint8)
                words.append(str(size))
                size += -(-value.nbytes // 64) * 64
            else:
                words.append("-1" if value is None else str(+value))  # the sign makes True a 1
        file = np.memmap(tmp_path / "tensors", mode="w+", shape=size)
        for offset, content in tensors.items():
            file[offset : offset + len(content)] = content
        subprocess.run([EMULATOR, program(*weight.shape, first), file.filename, function, *words], check=True)
        for offset, content in tensors.items():
            content[:] = file[offset : offset + len(content)]
        called.append(function)

    monkeypatch.setattr(fused, "_call", call)
    return called


@pytest.mark.parametrize("shape", [(10, 200, (64, 32, 16), 5, 3), (3, 229, (48, 16), 4, 2)])
def test_outputs_gradients_and_statistics_agree_with_neon(shape, on_arm):
    network, *batch = example(*shape, shift=6.0)
    (logits, gradients, statistics), plain = step(Compute(fused=True), network, *batch), step(PLAIN, network, *batch)
    assert set(on_arm) == {"forward", "finish", "unfinish", "backward"}
    assert error(logits, plain[0]) < 2e-5
    assert max(error(gradients[name], plain[1][name]) for name in gradients if "norm.bias" not in name) < 1e-3
    assert max(error(statistics[name], plain[2][name]) for name in statistics) < 2e-5
