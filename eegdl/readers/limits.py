"""Limits on the size of inputs, so that a damaged header is refused before memory is taken."""

from pathlib import Path

from eegdl.errors import InputError

MAX_VALUES = 4_000_000_000
"""Samples times channels in one file: 16 GB as float32, or a day of 90 channels at 500 Hz."""

MAX_CHANNELS = 20_000
"""Channels in one file; the densest fNIRS arrays have a few thousand."""

MAX_TEXT_BYTES = 2 * 2**30
"""One text file: about two hours of 64 channels at 500 Hz."""


def check_size(path: object, n_values: float) -> None:
    """Refuse a file that holds, or claims to hold, more values than can be read at once."""
    if not 0 <= n_values <= MAX_VALUES:
        raise InputError(
            f"{path} claims to hold {n_values:.3g} values, and the limit is {MAX_VALUES:.3g}. "
            "If the file is not damaged, split it into shorter recordings."
        )


def check_channels(path: object, n_channels: int) -> None:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise InputError(
            f"{path} claims to hold {n_channels} channels; from 1 to {MAX_CHANNELS} can be read. "
            "It is damaged, or has its channels and samples the wrong way round."
        )


def check_text_size(path: Path) -> None:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is {size / 2**30:.1f} GB of text, and the limit is "
            f"{MAX_TEXT_BYTES / 2**30:g} GB. Split it, or export it as EDF or FIF."
        )
