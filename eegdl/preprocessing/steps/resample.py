"""`data.resample`."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from eegdl.errors import check_number
from eegdl.preprocessing.steps.base import Step
from eegdl.trials import Signal

RATE_TOLERANCE = 1e-6
"""Rates that differ by less than this share are the same rate, rounded otherwise."""


@dataclass(frozen=True)
class Resample(Step):
    """Bring the signal to `sfreq` samples a second, with a polyphase filter."""

    sfreq: float
    is_set_by_modality = True
    is_linear = True
    sets_layout = True

    def __post_init__(self) -> None:
        check_number("data.resample", self.sfreq, 0.1, 20_000)

    def apply(self, signal: Signal) -> Signal:
        ratio = self.sfreq / signal.sfreq
        is_same = abs(ratio - 1) <= RATE_TOLERANCE
        data = signal.data if is_same else _resampled(signal.data, ratio)
        return replace(signal, data=data, sfreq=self.sfreq)

    def methods_text(self) -> str:
        return f"The {self.signal_name} was resampled to {self.sfreq:g} Hz."


def _resampled(data: np.ndarray, ratio: float) -> np.ndarray:
    from scipy.signal import resample_poly

    # The simplest fraction that keeps the last sample within a tenth of a sample of its time.
    for limit in (100, 1000, 10_000, 100_000):
        fraction = Fraction(ratio).limit_denominator(limit)
        if fraction and abs(fraction - ratio) * data.shape[-1] < 0.1:
            break
    # The polyphase branches differ a little in gain, which would turn a large offset into a tone.
    offset = data.mean(axis=-1, keepdims=True, dtype=np.float64)
    return offset + resample_poly(
        data - offset, fraction.numerator, fraction.denominator, axis=-1, padtype="edge"
    )
