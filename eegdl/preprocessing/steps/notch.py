"""`data.notch`."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eegdl.errors import check_number
from eegdl.preprocessing.steps.filters import Filter, check_below_nyquist

QUALITY = 30
"""The notch's frequency divided by its width."""

RINGING_CYCLES = 100
"""So narrow a notch rings for this many cycles of its own frequency."""


@dataclass(frozen=True)
class Notch(Filter):
    """Remove mains hum at `hertz` from the EEG."""

    hertz: float
    is_for_eeg_only = True

    def __post_init__(self) -> None:
        check_number("data.notch", self.hertz, 1e-3, 1e6)

    def sections(self, sfreq: float) -> np.ndarray:
        check_below_nyquist("data.notch", self.hertz, sfreq)
        return _notch(self.hertz, sfreq)

    def settling_seconds(self) -> float:
        return RINGING_CYCLES / self.hertz

    def methods_text(self) -> str:
        return f"A notch filter removed {self.hertz:g} Hz from the EEG."


@lru_cache(maxsize=8)
def _notch(hertz: float, sfreq: float) -> np.ndarray:
    from scipy.signal import iirnotch, tf2sos

    return tf2sos(*iirnotch(hertz, QUALITY, fs=sfreq))
