"""Simulated GPU machines: a stand-in for nvidia-smi, and torch's answers about its devices."""

import os
from types import SimpleNamespace

import torch

from eegdl.training import gpus

CUDA_13 = ["sm_75", "sm_80", "sm_86", "sm_90", "sm_100", "sm_120", "compute_120"]
CAPABILITIES = {"Tesla V100": (7, 0), "Tesla T4": (7, 5), "NVIDIA L4": (8, 9), "Future": (13, 0)}


def simulate(
    monkeypatch,
    folder,
    name="Tesla T4",
    *,
    count=1,
    gb=15,
    driver="580.65.06",
    mode="Default",
    cuda="13.0",
    kernels=CUDA_13,
    starts=True,
):
    """Without a `driver`, nvidia-smi fails. `starts` is whether torch finds the GPUs."""
    device = folder / "pci" / "0000:00:1e.0"
    device.mkdir(parents=True)
    (device / "vendor").write_text("0x10de\n" if count else "0x1234\n")
    (device / "class").write_text("0x030200\n")
    program = folder / "nvidia-smi"
    lines = [f"echo '{name}, {driver}, {mode}'"] * count if driver else ["exit 9"]
    program.write_text("\n".join(["#!/bin/sh", *lines, ""]))
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(gpus, "PCI_DEVICES", device.parent)
    monkeypatch.setattr(torch.version, "cuda", cuda)
    answers = {
        "is_available": starts,
        "device_count": count if starts else 0,
        "get_arch_list": kernels,
        "get_device_name": name,
        "get_device_capability": CAPABILITIES[name],
        "get_device_properties": SimpleNamespace(name=name, total_memory=gb * 2**30),
    }
    for question, answer in answers.items():
        monkeypatch.setattr(torch.cuda, question, lambda *_, answer=answer: answer)


FAULTS = {
    "no driver": ({"driver": None, "starts": False}, "Install NVIDIA's driver"),
    "CPU build": ({"cuda": None, "starts": False}, "without CUDA.*for CUDA.*make install TORCH="),
    "old driver": ({"driver": "550.54", "starts": False}, "needs driver 580.*550.54.*older CUDA"),
    "no start": ({"starts": False}, "does not start. Restart"),
    "old GPU": ({"name": "Tesla V100"}, r"no kernels for the Tesla V100.*7\.0.*CUDA 12\.6"),
    "new GPU": ({"name": "Future", "kernels": CUDA_13[:-1]}, "no kernels.*newer CUDA"),
}
"""How each is simulated, and the remedy that it calls for."""
