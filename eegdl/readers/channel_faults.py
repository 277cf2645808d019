"""Channels that hold no brain signal of their own: codes, nothing, or a copy of another."""

import re

import numpy as np

from eegdl.channels import canonical
from eegdl.trials import Signal

_MOST_CODES = 32
_FEWEST_STEPS = 4
_SAMPLES_COMPARED = 5000
_TEN_TWENTY = re.compile(r"fp[12]|[fp][3478z]|c[34z]|t[78]|o[12]")

CODES = "holds only codes"
PLAUSIBLE = {"uV": (0.3, 2000.0), "uM": (1e-3, 500.0)}
"""Typical standard deviations, wide enough for raw and filtered signals."""


def faults(signal: Signal) -> dict[str, str]:
    """What is wrong with each faulty channel, in words that follow its name."""
    found = {name: f"is a copy of {other}" for name, other in copied_channels(signal).items()}
    found |= dict.fromkeys(_clock_channels(signal), "only rises, as a clock does")
    found |= dict.fromkeys(dead_channels(signal), "is flat")
    return found | dict.fromkeys(code_channels(signal), CODES)


def scale_for(amplitude: float) -> float:
    """The power of 1000 that brings a spread nearest to the 20 uV of usual EEG."""
    return 1000.0 ** round(np.log10(20 / amplitude) / 3)


def code_channels(signal: Signal) -> list[str]:
    """Channels that only step between a few levels. A marker line would give the labels away."""
    if signal.unit != "uV":  # Whatever a reader does not know, it takes for EEG.
        return []
    channels = np.moveaxis(signal.data, -2, 0)
    return [name for name, x in zip(signal.channels, channels, strict=True) if _holds_codes(x)]


def _holds_codes(samples: np.ndarray) -> bool:
    values = np.nan_to_num(samples).ravel()
    changes = np.abs(np.diff(values))
    if not len(changes):
        return False
    # An analogue marker line has some noise, far below its steps.
    noise = float(np.median(changes[:: max(1, len(changes) // 10_000)]))
    steps = np.flatnonzero(changes > 30 * noise) + 1
    if not _FEWEST_STEPS <= len(steps) <= len(values) / 4:
        return False
    starts = np.r_[0, steps]
    lengths = np.diff(np.r_[starts, len(values)])
    if noise and np.mean(lengths < 4) > 0.3:
        return False  # Glitches on a live channel.
    levels = np.add.reduceat(values.astype(float), starts) / lengths
    rest = values - np.repeat(levels, lengths)
    n_levels = 1 + np.sum(np.diff(np.sort(levels)) > 10 * noise + 1e-6 * np.ptp(levels))
    is_level = rest.std() <= min(2 * noise + 1e-6 * np.ptp(levels), values.std() / 5)
    return bool(is_level and n_levels <= _MOST_CODES)


def _clock_channels(signal: Signal) -> list[str]:
    """A time or a count of samples among the rows of an array would give blocks away."""
    if signal.unit != "uV":  # Haemoglobin may well rise throughout.
        return []
    rises = np.mean(np.diff(stretches(signal)) >= 0, axis=(0, 2)) > 0.98
    return [name for name, own in zip(signal.channels, rises, strict=True) if own]


def dead_channels(signal: Signal) -> list[str]:
    """Channels that are flat or blank for most of the time."""
    spread = np.median(np.nan_to_num(stretches(signal).std(axis=-1)), axis=0)
    is_dead = spread <= 1e-4 * np.median(spread)
    return [name for name, dead in zip(signal.channels, is_dead, strict=True) if dead]


def copied_channels(signal: Signal) -> dict[str, str]:
    """Map each channel that repeats another, up to scale and offset, to that other."""
    pieces = stretches(signal)
    pieces = pieces[:: max(1, pieces[:, 0].size // _SAMPLES_COMPARED)].astype(float)
    changes = np.nan_to_num(np.hstack(list(np.diff(pieces))))
    norms = np.linalg.norm(changes, axis=1)
    alike = np.abs(changes @ changes.T) > (1 - 1e-7) * np.outer(norms, norms)
    names = signal.channels
    # Of two twins, the one in the 10-20 system is the likelier original.
    order = sorted(range(len(names)), key=lambda i: not _TEN_TWENTY.fullmatch(canonical(names[i])))
    first = np.array(order)[alike[:, order].argmax(axis=1)]
    return {names[i]: names[j] for i, j in enumerate(first) if i != j and alike[i, j]}


def stretches(signal: Signal) -> np.ndarray:
    """(stretches, channels, samples): cut trials as they are, or else up to 200 short pieces."""
    data = signal.data
    if data.ndim == 3:
        return data
    length = min(data.shape[-1], max(round(signal.sfreq), 32))
    pieces = data[:, : data.shape[-1] // length * length].reshape(len(data), -1, length)
    return pieces[:, :: max(1, pieces.shape[1] // 100)].swapaxes(0, 1)
