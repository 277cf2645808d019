"""PyTorch's build, the driver, and the devices that can be used."""

from collections.abc import Iterator

import torch

from eegdl.doctor.finding import Finding
from eegdl.runs.placement import cores
from eegdl.training import gpus
from eegdl.training.precision import has_bfloat16, precision_on
from eegdl.training.store import GB


def accelerators() -> list[torch.device]:
    if gpus.are_usable():
        return [torch.device("cuda", index) for index in range(torch.cuda.device_count())]
    return [torch.device("mps")] if torch.backends.mps.is_available() else []


def precisions(device: torch.device) -> list[str]:
    """Those that a run can be asked to train in, and that are worth asking for."""
    half = ["bf16-mixed"] if has_bfloat16(device) else []
    return ["32-true", *half, *(["16-mixed"] if device.type == "cuda" else [])]


def check_hardware() -> Iterator[Finding]:
    build = "the CPU"
    if torch.version.cuda or torch.version.hip:
        build = f"CUDA {torch.version.cuda}" if torch.version.cuda else f"ROCm {torch.version.hip}"
    yield Finding("torch", f"{torch.__version__}, built for {build}")
    listed, usable = gpus.listed_by_driver(), accelerators()
    names = ", ".join(gpu.name for gpu in listed)
    yield Finding("driver", f"NVIDIA {listed[0].driver}: {names}" if listed else "none of NVIDIA's")
    if problem := gpus.problem():
        yield Finding("GPU", "cannot be used, so runs would train on the CPU.", problem)
    elif not usable:
        yield Finding("GPU", "hidden by CUDA_VISIBLE_DEVICES" if gpus.are_hidden() else "none")
    for device in (torch.device("cpu"), *usable):
        mixed = precision_on(device, "mixed", True)
        yield Finding(str(device), f"{_size(device)}; trainer.precision=mixed is {mixed}")


def _size(device: torch.device) -> str:
    if device.type == "cuda":
        found = torch.cuda.get_device_properties(device)
        return f"{found.name}, {found.total_memory / GB:.0f} GB"
    return f"cores: {cores()}" if device.type == "cpu" else "Apple's GPU"
