"""Checks and axis labels that several transforms share."""

from collections.abc import Iterable, Sequence
from typing import Any

from eegdl.errors import InputError, check_number

Band = tuple[float, float]


def check_flag(key: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{key}={value} is not valid: give true or false.")


def is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def as_band(key: str, value: Any) -> Band:
    """Check a band given as [low, high] in Hz."""
    if not is_list(value) or len(value) != 2:
        raise InputError(f"{key}={value} is not valid: give a band as [low,high] in Hz.")
    for edge in value:
        check_number(key, edge, 0)
    if value[0] >= value[1]:
        raise InputError(f"{key}={value} is not valid: the low edge must be below the high one.")
    return float(value[0]), float(value[1])


def as_bands(key: str, value: Any) -> list[Band]:
    """Check a list of distinct bands."""
    if not (is_list(value) and value and all(is_list(band) for band in value)):
        raise InputError(f"{key}={value} is not valid: give bands in Hz, as in [[8,13],[13,30]].")
    bands = [as_band(key, band) for band in value]
    if len(set(bands)) < len(bands):
        raise InputError(f"{key}={value} lists a band twice; give each once.")
    return bands


def check_frequency_range(fmin: float, fmax: float, sfreq: float, lowest: float = 0) -> None:
    """Check that fmin is below fmax, and that a signal at this rate can hold fmax."""
    check_number("sfreq", sfreq, 1e-3)
    check_number("transform.fmin", fmin, lowest)
    check_number("transform.fmax", fmax)
    if fmax <= fmin:
        raise InputError(f"transform.fmax={fmax} must be above transform.fmin={fmin}.")
    if fmax > sfreq / 2:
        raise InputError(
            f"transform.fmax={fmax} is too high: a signal sampled at {sfreq:g} Hz holds nothing "
            f"above {sfreq / 2:g} Hz. Lower it, or choose another transform or data.modalities."
        )


def band_names(bands: Iterable[Band]) -> list[str]:
    return [f"{low:g}-{high:g}Hz" for low, high in bands]


def time_names(samples: Iterable[float], sfreq: float) -> list[str]:
    """Label positions by their time from the trial's first sample."""
    return [f"{sample / sfreq:.7g}s" for sample in samples]


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i + 1}" for i in range(count)]
