"""What the recursive (IIR) filters share. Neighbouring ones run as one cascade."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegdl.errors import InputError
from eegdl.preprocessing.steps.base import Step
from eegdl.trials import Signal

SETTLING_CYCLES = 5
"""After this many cycles of its slowest ringing, a filter's start no longer shows."""

PADDING_CYCLES = 3
"""A zero-phase filter starts this many of its slowest cycles outside the signal."""


@dataclass(frozen=True)
class Filter(Step):
    """A step that is given by its second-order sections."""

    is_linear = True

    def sections(self, sfreq: float) -> np.ndarray:
        """The filter in SciPy's `sos` form."""
        raise NotImplementedError

    def slowest_hertz(self) -> float:
        """The lowest frequency that the padding at the signal's ends must allow for."""
        return 1.0

    def apply(self, signal: Signal) -> Signal:
        return run_cascade([self], signal)

    def looks_ahead(self) -> bool:
        return not self.causal


def check_below_nyquist(key: str, hertz: float, sfreq: float) -> None:
    if hertz >= sfreq / 2:
        raise InputError(
            f"{key} reaches {hertz:g} Hz, but the signal is sampled at {sfreq:g} Hz. "
            f"Stay below {sfreq / 2:g} Hz."
        )


def run_cascade(filters: Sequence[Filter], signal: Signal, is_live: bool = False) -> Signal:
    """Apply the filters in one pass, so that the signal's ends are padded only once.

    A signal that `is_live` has not ended, and its last samples are the ones that matter.
    """
    sections = np.concatenate([each.sections(signal.sfreq) for each in filters])
    if filters[0].causal:
        return replace(signal, data=_filter_forwards(sections, signal.data))
    padding = round(PADDING_CYCLES * (signal.sfreq / filters[0].slowest_hertz()))
    return replace(signal, data=_filter_both_ways(sections, signal.data, padding, is_live))


def _filter_forwards(sections: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Start as if the first value had always been there, so that an offset does not ring."""
    from scipy.signal import sosfilt, sosfilt_zi

    state = np.moveaxis(sosfilt_zi(sections) * data[..., :1, None], -2, 0)
    return sosfilt(sections, data, zi=state)[0]


def _filter_both_ways(
    sections: np.ndarray, data: np.ndarray, padding: int, is_live: bool
) -> np.ndarray:
    from scipy.signal import sosfiltfilt

    length = data.shape[-1]
    padding = min(length - 1, padding)
    if is_live:
        # A mirror image guesses what follows better than SciPy's, which pivots on the last sample.
        data = np.concatenate([data, data[..., ::-1][..., 1 : padding + 1]], axis=-1)
    return sosfiltfilt(sections, data, padlen=padding)[..., :length]
