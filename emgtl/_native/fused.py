"""A stack of convolution blocks as one autograd function, on the kernels of conv_block.c and winograd_block.c.

They need a C compiler, and the first needs AVX-512 bf16. Without them torch's own kernels are used.
"""

import ctypes
import platform
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from emgtl._native.compiler import load_library
from emgtl.errors import EmgtlError, is_disk_full

Block = tuple[nn.Conv1d, nn.BatchNorm1d]

_FOLDER = Path(__file__).parent
_SOURCES = {torch.bfloat16: "conv_block.c", torch.float32: "winograd_block.c"}
_FLAGS = ["-O3", "-shared", "-fPIC", "-fno-strict-aliasing"]
_BF16_FLAGS = ["-mavx512bf16", "-mavx512vl", "-mavx512bw", "-mfma"]
_VECTOR_FLAGS = {"AVX512": ["-mavx512f", "-mfma"], "AVX2": ["-mavx2", "-mfma"]}  # NEON needs none
_MOST_CHANNELS = 1024  # the kernels keep a value a channel on the stack
_MOST_TAPS = 7  # in fp32, where a tile has eight times


def _shape_flags(inputs: int, outputs: int, taps: int, first: bool) -> list[str]:
    return [f"-DCIN={inputs}", f"-DCOUT={outputs}", f"-DTAPS={taps}", f"-DFIRST={first:d}"]


@cache
def _library(inputs: int, outputs: int, taps: int, first: bool, dtype: torch.dtype) -> ctypes.CDLL:
    shape = _shape_flags(inputs, outputs, taps, first)
    # By what torch uses, so that ATEN_CPU_CAPABILITY limits both.
    vectors = _VECTOR_FLAGS.get(torch.backends.cpu.get_cpu_capability(), [])
    flags = [*_FLAGS, *(_BF16_FLAGS if dtype == torch.bfloat16 else vectors), *shape]
    return load_library(_FOLDER / _SOURCES[dtype], flags)


@cache
def is_available(dtype: torch.dtype = torch.bfloat16) -> bool:
    """Whether the kernels for this precision compile, and run on this processor."""
    if dtype == torch.bfloat16 and (platform.system() != "Linux" or not torch.cpu._is_avx512_bf16_supported()):
        return False
    try:
        _library(32, 16, 5, False, dtype)
    except (OSError, EmgtlError) as error:
        if is_disk_full(error):  # passing, so it must not change the arithmetic
            raise
        return False
    return True


def fits(blocks: Sequence[Block], dtype: torch.dtype = torch.bfloat16) -> bool:
    """Whether the kernels for this precision take these shapes."""
    return all(
        conv.out_channels % 16 == 0
        and conv.out_channels <= _MOST_CHANNELS
        and (conv.in_channels % 2 == 0 if dtype == torch.bfloat16 else conv.kernel_size[0] <= _MOST_TAPS)
        for conv, _ in blocks
    )


def run_blocks(signal: Tensor, blocks: Sequence[Block], dtype: torch.dtype = torch.bfloat16) -> Tensor:
    """Batch × time × channels in and out. Gradients flow to the parameters, in training mode only."""
    if signal.shape[2] != blocks[0][0].in_channels or signal.shape[1] <= sum(c.kernel_size[0] - 1 for c, _ in blocks):
        raise ValueError(f"A signal of shape {tuple(signal.shape)} does not fit these blocks.")
    parameters = [parameter for conv, norm in blocks for parameter in (conv.weight, norm.weight, norm.bias)]
    return _Blocks.apply(signal.to(dtype).contiguous(), blocks, *parameters)


def _call(dtype: torch.dtype, function: str, weight: Tensor, first: bool, *arguments: Tensor | float | None) -> None:
    def for_c(value: Tensor | float | None) -> object:
        if isinstance(value, Tensor):
            assert value.is_contiguous() and value.is_cpu
            return ctypes.c_void_p(value.data_ptr())
        return ctypes.c_double(value) if isinstance(value, float) else value

    outputs, inputs, taps = weight.shape
    if getattr(_library(inputs, outputs, taps, first, dtype), function)(*map(for_c, arguments)):
        raise MemoryError


class _Blocks(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, signal: Tensor, blocks: Sequence[Block], *parameters: Tensor) -> Tensor:
        assert all(parameter.dtype == torch.float32 for parameter in parameters)
        # A stage is a convolution's raw output, and the normalisation that its reader applies.
        stages: list[tuple[Tensor, Tensor | None]] = [(signal, None)]
        for index, (conv, norm) in enumerate(blocks):
            batch, length, _ = stages[-1][0].shape
            steps = length - conv.kernel_size[0] + 1
            stage = signal.new_empty(batch, steps, conv.out_channels), torch.empty(4, conv.out_channels)
            state = conv.weight, norm.weight, norm.bias, norm.running_mean, norm.running_var
            options = batch, length, norm.training, float(norm.momentum or 0), float(norm.eps)
            _call(signal.dtype, "forward", conv.weight, index == 0, *stages[-1], *state, *stage, *options)
            stages.append(stage)
        output = torch.empty(stage[0].shape)
        _call(signal.dtype, "finish", conv.weight, index == 0, *stage, output, batch, steps)
        ctx.stages = stages
        ctx.training = all(norm.training for _, norm in blocks)
        ctx.save_for_backward(*parameters[::3])
        return output

    @staticmethod
    def backward(ctx: Any, output_gradient: Tensor) -> tuple[Tensor | None, ...]:
        assert ctx.training and not ctx.needs_input_grad[0]
        stages, weights = ctx.stages, ctx.saved_tensors
        dtype = stages[0][0].dtype

        def blank(raw: Tensor) -> tuple[Tensor, Tensor]:
            return torch.empty_like(raw), torch.zeros(2, raw.shape[2], dtype=torch.float64)

        flow = blank(stages[-1][0])
        size = output_gradient.shape[:2]
        _call(
            dtype, "unfinish", weights[-1], len(weights) == 1, output_gradient.contiguous(), *stages[-1], *flow, *size
        )
        gradients: list[Tensor] = []
        for index, weight in reversed(list(enumerate(weights))):
            own, before = stages[index + 1], stages[index]
            weight_gradient, onward = torch.empty_like(weight), blank(before[0])
            size = before[0].shape[:2]
            _call(dtype, "backward", weight, index == 0, *flow, *own, *before, weight, weight_gradient, *onward, *size)
            bias_gradient, gain_gradient = flow[1].float()
            gradients[:0] = weight_gradient, gain_gradient, bias_gradient
            flow = onward
        return None, None, *gradients
