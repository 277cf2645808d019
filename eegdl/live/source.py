"""What a stream and a replayed file have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

DEFAULT_STEP = 0.25


@dataclass(frozen=True)
class Chunk:
    """(channels, samples) by modality, in uV or uM, which `arrived` at that `perf_counter`.

    `cues` are in seconds from the first sample. If the samples do not continue those before,
    `gap` gives the seconds in between.
    """

    signals: dict[str, np.ndarray]
    arrived: float
    cues: Sequence[float] = ()
    gap: float | None = None


class Source(Protocol):
    """One device. `step` is None if it gives cues. One that `can_wait` has no window skipped."""

    name: str
    sfreq: float
    channels: dict[str, list[str]]
    step: float | None
    can_wait: bool

    def chunks(self, seconds: float) -> Iterator[Chunk]:
        """Give the signal as it comes, for at most `seconds`."""
