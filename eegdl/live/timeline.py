"""Finding gaps in time stamps as they arrive, and placing markers among the samples."""

import math
from collections.abc import Iterator

import numpy as np

from eegdl.decoder.stream import LATEST_CUE

PATIENCE = 1.0
"""Seconds, by the stamps, within which late ones must catch up."""

_RECENT = 2.0  # Seconds of stamps that show their jitter.
_LONGEST_BACKLOG = 30.0
_FIRST_JITTER = 0.02  # Seconds, assumed until then.


class Timeline:
    """Counts a stream's samples, those that it lost included.

    Wireless devices stamp samples on arrival, late and in bursts, so a jump in the stamps need not
    be a loss. The samples after a jump are held back: if their stamps catch up it was jitter, and
    if they stay late it was a gap.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq, self._count, self._jitter = sfreq, 0, _FIRST_JITTER
        self._n_kept = math.ceil(LATEST_CUE * sfreq)
        self._stamps = np.empty(0)  # Of the last samples passed on; they hold no gap.
        self.interrupt()

    def interrupt(self) -> None:
        """The next sample follows a gap, whatever its stamp."""
        self.is_broken = True
        self._held: tuple[np.ndarray, np.ndarray] | None = None

    def add(
        self, samples: np.ndarray, stamps: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float | None]]:
        """Take (channels, samples); give unbroken stretches, each with any gap before it."""
        if self._held is not None:
            samples, stamps = np.hstack([self._held[0], samples]), np.r_[self._held[1], stamps]
        while len(stamps):
            has_waited = np.ptp(stamps) >= PATIENCE or len(stamps) > _LONGEST_BACKLOG * self._sfreq
            if self.is_broken and len(self._stamps) and not has_waited:
                break  # How much was lost shows only once any backlog has been sent.
            if count := self._n_unbroken(stamps):
                yield samples[:, :count], self._pass(self._backdated(stamps[:count]))
                samples, stamps = samples[:, count:], stamps[count:]
            elif has_waited:
                self.is_broken = True
            else:
                break
        self._held = (samples, stamps) if len(stamps) else None

    def ahead(self, stamp: float) -> float:
        """Seconds by which a moment lies after the last sample passed on."""
        return stamp - self._stamps[-1] if len(self._stamps) else math.inf

    def place(self, stamp: float) -> float:
        """Turn a moment that is not `ahead` into seconds from the first sample."""
        times = np.arange(self._count - len(self._stamps), self._count) / self._sfreq
        distances = np.abs(self._stamps - stamp)
        near = distances <= distances.min() + _RECENT / 2
        return stamp - float(np.median((self._stamps - times)[near]))

    def measured_rate(self) -> float | None:
        """The rate by the stamps, once enough have come without a gap."""
        if len(self._stamps) < self._n_kept:
            return None
        slope = np.polyfit(np.arange(len(self._stamps)), self._stamps - self._stamps[0], 1)[0]
        return float(1 / slope) if slope > 0 else math.inf

    def _backdated(self, stamps: np.ndarray) -> np.ndarray:
        """A backlog is stamped when it is sent at last; the samples after it show its true time."""
        lateness = stamps - np.arange(len(stamps)) / self._sfreq
        excess = lateness - np.minimum.accumulate(lateness[::-1])[::-1]
        return np.where(excess > 3 * self._jitter + 1 / self._sfreq, stamps - excess, stamps)

    def _n_unbroken(self, stamps: np.ndarray) -> int:
        """How many of these samples surely continue those before."""
        n_recent = math.ceil(_RECENT * self._sfreq)
        known = stamps[:1] - 1 / self._sfreq if self.is_broken else self._stamps[-n_recent:]
        lateness = np.r_[known, stamps] - np.arange(len(known) + len(stamps)) / self._sfreq
        low, high = np.quantile(lateness[: len(known)], [0.1, 0.9])
        if len(known) == n_recent:
            self._jitter = high - low
        tolerance = 0.5 / self._sfreq + self._jitter
        jumps = np.diff(lateness[len(known) - 1 :])
        for i in np.flatnonzero((jumps > tolerance) | (jumps < -PATIENCE)):
            at = len(known) + i
            ceiling = max(high, lateness[at - 1]) + tolerance
            if jumps[i] < 0 or lateness[at:].min() > ceiling:
                return int(i)
        return len(stamps)

    def _pass(self, stamps: np.ndarray) -> float | None:
        """Count samples as passed on, and give the seconds of the gap before them."""
        gap = None
        if self.is_broken and len(self._stamps):
            n_lost = max(round(self.ahead(stamps[0]) * self._sfreq) - 1, 0)
            self._count += n_lost
            self._stamps, gap = np.empty(0), n_lost / self._sfreq
        self.is_broken = False
        self._count += len(stamps)
        self._stamps = np.r_[self._stamps[-self._n_kept :], stamps]
        return gap
