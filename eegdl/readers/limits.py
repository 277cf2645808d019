"""Limits on the size of inputs, so that a damaged header is refused before memory is taken."""

from eegdl.errors import InputError

MAX_VALUES = 4_000_000_000
"""Samples times channels in one file: 16 GB as float32, or a day of 90 channels at 500 Hz."""


def check_size(path: object, n_values: float) -> None:
    """Refuse a file that holds, or claims to hold, more values than can be read at once."""
    if not 0 <= n_values <= MAX_VALUES:
        raise InputError(
            f"{path} claims to hold {n_values:.3g} values, and the limit is {MAX_VALUES:.3g}. "
            "If the file is not damaged, split it into shorter recordings."
        )
