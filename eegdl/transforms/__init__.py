"""Batched torch transforms."""

import importlib
from typing import TYPE_CHECKING, Any

from eegdl.transforms.base import Transform

if TYPE_CHECKING:
    from eegdl.transforms.scalogram import Scalogram
    from eegdl.transforms.tfdf import TFDF

__all__ = ["TFDF", "Scalogram", "Transform"]


def __getattr__(name: str) -> Any:
    # A decoder loads only the transforms that it holds.
    if name not in __all__:
        raise AttributeError(f"module 'eegdl.transforms' has no attribute {name!r}")
    return getattr(importlib.import_module(f"eegdl.transforms.{name.lower()}"), name)
