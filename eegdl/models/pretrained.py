"""Pretrained weights in the Hugging Face layout, read without running anything that they name."""

import pickle
import re
from functools import cache
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor

from eegdl.errors import InputError, require
from eegdl.outside import blamed
from eegdl.storage import read_json


def read_config(source: str) -> dict[str, Any]:
    """`source` is a folder or a hub id. Without a `config.json`, the defaults apply."""
    path = _find(source, "config.json")
    with blamed(f"{path} cannot be read"):
        return dict(read_json(path)) if path else {}


def read_weights(source: str) -> dict[str, Tensor]:
    path = _find(source, "model.safetensors") or _find(source, "pytorch_model.bin")
    if path is None:
        raise InputError(
            f"model.pretrained={source} has no model.safetensors or pytorch_model.bin."
        )
    with blamed(f"{path} cannot be read"):
        if path.name == "model.safetensors":
            return safetensors.torch.load_file(path)
        try:
            return dict(torch.load(path, map_location="cpu", weights_only=True))
        except pickle.UnpicklingError:
            raise InputError(f"{path} holds more than weights, so it is not loaded.") from None


def _find(source: str, name: str) -> Path | None:
    folder = Path(source).expanduser()
    if folder.is_dir():
        return folder / name if (folder / name).is_file() else None
    # A mistyped path must not be sent to the hub.
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", source) or folder.parent.is_dir():
        raise InputError(
            f"model.pretrained={source} is neither a folder nor a hub id such as owner/name."
        )
    return _download(source, name)


@cache
def _download(source: str, name: str) -> Path | None:
    hub = require("huggingface_hub", "braindecode")
    with blamed(f"model.pretrained={source} is no folder, and cannot be fetched from the hub"):
        try:
            return Path(hub.hf_hub_download(source, name))
        except hub.errors.LocalEntryNotFoundError:
            raise
        except hub.errors.EntryNotFoundError:
            return None
