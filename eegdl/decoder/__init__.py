"""A fitted pipeline: save, load, predict, stream and export."""

from eegdl.decoder.decoder import Decoder

__all__ = ["Decoder"]
