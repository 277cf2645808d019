"""A fitted model: save, load, predict, stream and export."""

from eegdl.decoder.decoder import Decoder

__all__ = ["Decoder"]
