"""`data.reject`."""

from dataclasses import dataclass

import numpy as np

from eegdl.errors import check_number
from eegdl.preprocessing.steps.base import Step


@dataclass(frozen=True)
class Reject(Step):
    """Drop the windows in which any EEG channel spans more than `microvolts`, peak to peak."""

    microvolts: float
    is_for_eeg_only = True
    changes_samples = False

    def __post_init__(self) -> None:
        check_number("data.reject", self.microvolts, 1e-3, 1e6)

    def accepts(self, windows: np.ndarray) -> np.ndarray:
        return np.ptp(windows, axis=-1).max(axis=-1) <= self.microvolts

    def methods_text(self) -> str:
        return f"EEG above {self.microvolts:g} µV peak to peak was rejected."
