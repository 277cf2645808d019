"""The `trainer.*` keys, and the quiet Lightning Trainer that they make."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment, TorchElasticEnvironment

from eegdl import catalogue
from eegdl.catalogue import Spec
from eegdl.errors import InputError, check_choice, check_number, listing
from eegdl.training import ranks
from eegdl.training.callbacks import SafeCheckpoints

_FIXED: dict[str, Any] = {
    "logger": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "enable_checkpointing": True,
    "use_distributed_sampler": False,
    "num_sanity_val_steps": 0,
}
_PRECISION_ALIASES = {"32": "32-true", "bf16": "bf16-mixed", "16": "16-mixed"}
_OWN = {"self", "callbacks", "plugins", *_FIXED}


def resolve_trainer(spec: Spec | None) -> dict[str, Any]:
    """Merge a preset with the Trainer arguments given, and check them."""
    name, given = catalogue.split_spec(spec)
    options = catalogue.entry("trainer", "default") | catalogue.entry("trainer", name or "default")
    valid = sorted(set(inspect.signature(Trainer.__init__).parameters) - _OWN)
    if unknown := [key for key in given if key not in valid]:
        raise InputError(f"trainer.{unknown[0]} cannot be set. Valid keys: {listing(valid)}.")
    options |= given
    if options["max_epochs"] is not None:
        check_number("trainer.max_epochs", options["max_epochs"], 1, whole=True)
    check_choice(
        "trainer.accelerator", options["accelerator"], ("auto", "cpu", "gpu", "cuda", "mps")
    )
    strategies = ("auto", "ddp", "ddp_spawn", "ddp_find_unused_parameters_true")
    check_choice("trainer.strategy", options["strategy"], strategies)
    for key in ("num_nodes", "accumulate_grad_batches", "check_val_every_n_epoch"):
        check_number(f"trainer.{key}", options.get(key, 1), 1, whole=True)
    given_precision = str(options["precision"])
    options["precision"] = _PRECISION_ALIASES.get(given_precision, given_precision)
    valid = ["auto", "mixed", *_PRECISION_ALIASES.values()]
    check_choice("trainer.precision", options["precision"], valid)
    device_ids(options)
    return options


def device_type(options: dict[str, Any]) -> str:
    wanted = options["accelerator"]
    if wanted in ("auto", "gpu", "cuda") and torch.cuda.is_available():
        return "cuda"
    if wanted in ("gpu", "mps") and torch.backends.mps.is_available():
        return "mps"
    if wanted not in ("auto", "cpu"):
        raise InputError(
            f"trainer.accelerator={wanted}, but PyTorch finds no such device. Use "
            "trainer.accelerator=cpu, or install a PyTorch build for your GPU."
        )
    return "cpu"


def device_ids(options: dict[str, Any]) -> list[int]:
    """The devices of this machine that train one model together."""
    devices, on_gpus = options["devices"], device_type(options) == "cuda"
    available = torch.cuda.device_count() if on_gpus else 256
    if devices in ("auto", -1):
        return list(range(available if on_gpus else 1))
    if isinstance(devices, list) and devices:
        for device in devices:
            check_number("trainer.devices", device, 0, available - 1, whole=True)
        return devices
    check_number("trainer.devices", devices, 1, available, whole=True)
    return list(range(devices))


def has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


def make_trainer(
    options: dict[str, Any],
    device: torch.device,
    epochs: int,
    callbacks: list[Callback],
    gains_from_bfloat16: bool,
) -> Trainer:
    """A new Trainer on `device`; with several ranks, their processes are already running."""
    chosen = {key: value for key, value in options.items() if key != "name"}
    chosen |= {"accelerator": device.type, "max_epochs": epochs}
    if chosen["precision"] == "mixed":
        half = "16-mixed" if device.type == "cuda" else "32-true"
        chosen["precision"] = "bf16-mixed" if has_bfloat16(device) else half
    elif chosen["precision"] == "auto":
        pays = gains_from_bfloat16 and has_bfloat16(device)
        chosen["precision"] = "bf16-mixed" if pays else "32-true"
    if device.type == "cuda":
        chosen.setdefault("deterministic", "warn")
    if not ranks.together():
        on_gpu = device.type == "cuda"
        chosen |= {"strategy": "auto", "num_nodes": 1, "devices": [device.index] if on_gpu else 1}
    elif chosen["strategy"] in ("auto", "ddp_spawn"):
        chosen["strategy"] = "ddp"
    # Naming the environment stops Lightning from taking a SLURM sweep for one distributed job.
    environment = TorchElasticEnvironment() if ranks.together() else LightningEnvironment()
    try:
        plugins: list[Any] = [environment, SafeCheckpoints()]
        return Trainer(**chosen, **_FIXED, callbacks=callbacks, plugins=plugins)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Lightning refuses the trainer.* options: {error}") from error


@contextmanager
def quiet() -> Iterator[None]:
    """Silence Lightning's advice, which would repeat for every fold."""
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
