"""Which device, precision and code path the arithmetic takes."""

from dataclasses import dataclass

import torch

from emgtl._native import fused
from emgtl.errors import EmgtlError
from emgtl.models.cnn import CNN
from emgtl.models.network import Network
from emgtl.training.settings import ComputeChoice, DeviceChoice


@dataclass(frozen=True)
class Compute:
    device: str = "cpu"
    tuned: bool = True
    dtype: torch.dtype = torch.float32
    fused: bool = False  # by the network's own kernels

    def __str__(self) -> str:
        precision = "bf16" if self.dtype == torch.bfloat16 else "fp32"
        path = "fused" if self.fused else "tuned" if self.tuned else "plain"
        return f"{path}-{precision}-{self.device}"

    def in_fp32(self) -> "Compute":
        return Compute(self.device, self.tuned, fused=self.fused and self.dtype == torch.float32)

    def logits(self, network: Network, inputs: torch.Tensor) -> torch.Tensor:
        if self.fused and self.dtype == torch.bfloat16:
            return network.fused_forward(inputs)
        if self.fused and type(network) is CNN:
            return network.fused_forward(inputs, self.dtype)
        return network.tuned_forward(inputs, self.dtype) if self.tuned else network(inputs)


def choose_device(device: DeviceChoice = "auto") -> str:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    chosen = next(name for name in present if present[name]) if device == "auto" else device
    if not present[chosen]:
        raise EmgtlError(f"device={device} is not available to this build of torch. Use device=auto or cpu.")
    return chosen


def choose_compute(network: Network, choice: ComputeChoice = "auto", device: DeviceChoice = "auto") -> Compute:
    chosen = choose_device(device)
    half = choice == "bf16" or (choice == "auto" and network.gains_from_bf16 and _has_fast_bf16(chosen))
    if half:
        return Compute(chosen, True, torch.bfloat16, choice == "auto" and chosen == "cpu" and network.can_fuse())
    # Not for a subclass, whose own layers the kernels would pass over.
    fuses = choice != "plain" and chosen == "cpu" and type(network) is CNN and network.can_fuse(torch.float32)
    return Compute(chosen, choice != "plain", fused=fuses)


def slowdown(network: Network, choice: ComputeChoice, device: DeviceChoice) -> str | None:
    """A note for the user, if training will be slower than it could be."""
    chosen = choose_device(device)
    if choice == "bf16":
        emulated = f"This {chosen} has no fast bf16, so compute=bf16 is emulated, which is slow. Use compute=auto."
        return None if _has_fast_bf16(chosen) else emulated
    wants_kernels = type(network) is CNN and chosen == "cpu" and choice != "plain"
    if wants_kernels and not choose_compute(network, choice, device).fused and not fused.is_available(torch.float32):
        return "No C compiler works here, so the CNN trains at about half its speed. Install gcc or clang, or set CC."
    return None


def _has_fast_bf16(device: str) -> bool:
    """Emulated bf16 is slower than fp32, so only real instructions count."""
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device == "cpu" and torch.backends.mkldnn.is_available() and torch.cpu._is_avx512_bf16_supported()
