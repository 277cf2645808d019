"""Batched torch transforms."""

from eegdl.transforms.base import Transform
from eegdl.transforms.scalogram import Scalogram
from eegdl.transforms.tfdf import TFDF

__all__ = ["TFDF", "Scalogram", "Transform"]
