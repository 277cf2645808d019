"""`data.baseline`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegdl.preprocessing.steps.base import Step, check_seconds


@dataclass(frozen=True)
class Baseline(Step):
    """Subtract each channel's mean over `seconds`, which is [start, end] from the cue."""

    seconds: Sequence[float]
    is_linear = True

    def __post_init__(self) -> None:
        check_seconds("data.baseline", self.seconds)

    def span_seconds(self) -> Sequence[float]:
        return self.seconds

    def apply_to_windows(self, windows: np.ndarray, span: np.ndarray | None) -> np.ndarray:
        assert span is not None
        windows -= span.mean(axis=-1, keepdims=True)
        return windows

    def methods_text(self) -> str:
        start, end = self.seconds
        return f"The mean from {start:g} to {end:g} s was subtracted from each trial."
