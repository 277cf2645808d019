"""The precision that a network trains in."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import torch


def has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return bool(torch.version.hip) or torch.cuda.get_device_capability(device)[0] >= 8
    # Older releases of torch cannot be asked, and so train in float32 unless told otherwise.
    can_tell = device.type == "cpu" and hasattr(torch.cpu, "get_capabilities")
    return can_tell and bool(torch.cpu.get_capabilities().get("avx512_bf16"))


def precision_on(device: torch.device, wanted: str, gains_from_bfloat16: bool) -> str:
    """What `trainer.precision` comes to on a device, in Lightning's words."""
    if wanted == "mixed":
        half = "16-mixed" if device.type == "cuda" else "32-true"
        return "bf16-mixed" if has_bfloat16(device) else half
    if wanted == "auto":
        return "bf16-mixed" if gains_from_bfloat16 and has_bfloat16(device) else "32-true"
    # Lightning makes this change too.
    return "bf16-mixed" if (wanted, device.type) == ("16-mixed", "cpu") else wanted


@contextmanager
def true_float32() -> Iterator[None]:
    """Turn off TF32, in which cuDNN by default keeps 10 bits of a float32's 23."""
    cudnn = torch.backends.cudnn
    with ExitStack() as undo:
        # torch refuses these flags to a program that has made its choice with `fp32_precision`.
        with suppress(RuntimeError):
            undo.callback(setattr, cudnn, "allow_tf32", cudnn.allow_tf32)
            cudnn.allow_tf32 = False
        with suppress(RuntimeError):
            if (before := torch.get_float32_matmul_precision()) != "highest":
                undo.callback(torch.set_float32_matmul_precision, before)
                torch.set_float32_matmul_precision("highest")
        yield
