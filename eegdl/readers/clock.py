"""The sampling rate and the gaps in a series of time stamps, which may jitter."""

import numpy as np

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2048])
_CONTEXT = 256  # Samples on each side of a jump that show whether it lasts.


def measure(times: np.ndarray) -> tuple[float, np.ndarray]:
    """Give the mean step between samples, and the index of the first sample after each gap.

    Wireless devices stamp samples when they arrive, late and in bursts. There, a jump is a gap
    only if the earliest arrivals after it stay shifted against those before it.
    """
    steps = np.diff(times)
    usual = float(np.median(steps))
    if usual > 0 and np.mean(np.abs(steps - usual) <= 0.55 * usual) >= 0.98:
        is_gap = np.abs(steps - usual) > 0.75 * usual
    else:
        is_gap = _lasting_jumps(times, steps)
    after_gaps = np.flatnonzero(is_gap) + 1
    # The least-squares slope, shared by the stretches between gaps.
    stretch = np.r_[0, np.cumsum(is_gap)]
    index = np.arange(len(times), dtype=float)
    index -= (np.bincount(stretch, index) / np.bincount(stretch))[stretch]
    elapsed = times - times[np.r_[0, after_gaps]][stretch]
    return float(index @ elapsed / max(index @ index, 1e-9)), after_gaps


def _lasting_jumps(times: np.ndarray, steps: np.ndarray) -> np.ndarray:
    lag = int(np.clip(len(times) // 20, 1, _CONTEXT))
    spans = times[lag:] - times[:-lag]
    typical = np.percentile(spans, 50, method="lower")
    is_gap = np.zeros(len(steps), dtype=bool)
    if typical <= 0:
        return is_gap
    step = spans[np.abs(spans - typical) < typical / 4].mean() / lag
    lateness = times - np.arange(len(times)) * step
    least, start = max(10 * step, np.percentile(steps, 99, method="lower")), 0
    # The last burst may be incomplete, and then has no early arrival to judge by.
    for i in np.flatnonzero(np.abs(steps[: -max(1, lag // 4)] - step) > least):
        before = lateness[max(start, i + 1 - _CONTEXT) : i + 1]
        shift = lateness[i + 1 : i + 1 + _CONTEXT].min() - before.min()
        if abs(shift) > least and (steps[i] - step) / shift > 0.6:
            is_gap[i], start = True, int(i) + 1
    return is_gap


def nominal_rate(measured: float) -> float:
    """Round away the drift of a clock, so that files of one device have one rate."""
    nearest = _USUAL_RATES[np.abs(_USUAL_RATES - measured).argmin()]
    if abs(measured / nearest - 1) < 3e-3:
        return float(nearest)
    if abs(round(measured) / measured - 1) < 3e-4:
        return float(round(measured))
    return float(f"{measured:.5g}")
