"""`data.bandpass`."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from eegdl.preprocessing.steps.base import check_span
from eegdl.preprocessing.steps.filters import SETTLING_CYCLES, Filter, check_below_nyquist

BUTTERWORTH_ORDER = 5

RINGING_PER_WIDTH = 2.5
"""A narrow band rings for as long as an edge would that is this many times lower than its width."""

RESPONSE_HERTZ = 0.1
"""The haemodynamic response lies below this frequency."""


@dataclass(frozen=True)
class Bandpass(Filter):
    """A Butterworth filter with the `band` [low, high], in Hz.

    A high edge of None makes it a high-pass, and a low edge of 0 a low-pass.
    """

    band: Any
    is_set_by_modality = True

    def __post_init__(self) -> None:
        band = self.band
        is_high_pass = isinstance(band, list | tuple) and list(band[1:]) == [None] and band[0]
        edges = [band[0], 1e6] if is_high_pass else band
        check_span("data.bandpass", edges, 0, "[low,high] in Hz, such as [8,30] or [0.5,null]")

    def sections(self, sfreq: float) -> np.ndarray:
        low, high = self.band
        check_below_nyquist("data.bandpass", high or low, sfreq)
        return _butterworth(low, high, sfreq)

    def slowest_hertz(self) -> float:
        low, high = self.band
        return low or high

    def settling_seconds(self) -> float:
        low, high = self.band
        width = (high or math.inf) - low
        return SETTLING_CYCLES / min(self.slowest_hertz(), width / RINGING_PER_WIDTH)

    def warnings(self) -> list[str]:
        if self.modality == "eeg":
            return []
        return removes_response("data.bandpass", self.band[0], "Give a band such as [0.01,0.2].")

    def methods_text(self) -> str:
        low, high = self.band
        how = (
            f"high-pass filtered at {low:g}" if high is None else f"filtered to {low:g} to {high:g}"
        )
        direction = "forwards only" if self.causal else "forwards and backwards"
        return (
            f"The {self.signal_name} was {how} Hz (Butterworth, order {BUTTERWORTH_ORDER}, "
            f"{direction})."
        )


def removes_response(what: str, hertz: float, remedy: str) -> list[str]:
    """The warning for a setting that keeps nothing below `hertz`, if that matters to fNIRS."""
    if hertz < RESPONSE_HERTZ:
        return []
    return [
        f"{what} keeps nothing below {hertz:g} Hz of the fNIRS, and the haemodynamic response "
        f"lies below {RESPONSE_HERTZ:g} Hz. {remedy}"
    ]


@lru_cache(maxsize=8)  # A stream filters every window anew, and designing takes longer than that.
def _butterworth(low: float, high: float | None, sfreq: float) -> np.ndarray:
    from scipy.signal import butter

    kind = "highpass" if high is None else "bandpass" if low > 0 else "lowpass"
    edges = (low, high) if kind == "bandpass" else low or high
    return butter(BUTTERWORTH_ORDER, edges, kind, fs=sfreq, output="sos")
