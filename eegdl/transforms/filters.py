"""Zero-phase band filters."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from scipy import signal
from torch import Tensor

from eegdl.errors import InputError, check_choice, check_number
from eegdl.transforms.base import Transform
from eegdl.transforms.batching import in_chunks
from eegdl.transforms.block_iir import BlockFilter, extend, filter_blocks
from eegdl.transforms.options import Band, as_band

HIGHEST_EDGE = 0.95
"""Where a band that reaches the Nyquist frequency is cut, as a fraction of it."""

STOP_BAND_DB = 30
"""Attenuation of one pass of a Chebyshev II filter."""

ALIAS_GAIN = 0.01
"""The most that a filter may pass of any frequency that decimation would fold back."""


def band_fits(low: float, sfreq: float) -> bool:
    """Whether a signal at this rate holds any of a band that starts at `low` Hz."""
    return low < HIGHEST_EDGE * sfreq / 2


def design_band(
    low: float,
    high: float,
    sfreq: float,
    order: int,
    family: str = "butter",
    *,
    key: str = "transform.band",
) -> np.ndarray:
    """Second-order sections of a band-pass filter, or of a low-pass one if `low` is 0.

    In both families, `butter` and `cheby2`, one pass is 3 dB down at the edges given. A band that
    reaches the Nyquist frequency is cut below it. `key` names the option in errors.
    """
    check_number("sfreq", sfreq, 1e-3)
    check_number("transform.order", order, 1, 10, whole=True)
    check_choice("family", family, ["butter", "cheby2"])
    low, high = as_band(key, [low, high])
    if not band_fits(low, sfreq):
        raise InputError(
            f"{key} holds {low:g}-{high:g} Hz, but a signal sampled at {sfreq:g} Hz has nothing "
            f"above {sfreq / 2:g} Hz. Choose a lower band."
        )
    if high >= sfreq / 2:
        high = HIGHEST_EDGE * sfreq / 2
    if family == "cheby2":
        low, high = _stop_edges(low, high, sfreq, order)
    edges, shape = ([low, high], "bandpass") if low else (high, "lowpass")
    return signal.iirfilter(
        order, edges, rs=STOP_BAND_DB, btype=shape, ftype=family, output="sos", fs=sfreq
    )


def _stop_edges(low: float, high: float, sfreq: float, order: int) -> Band:
    """The stop-band edges, which SciPy takes, of the Chebyshev II filter with these 3 dB edges."""
    widening = math.cosh(math.acosh(math.sqrt(10 ** (STOP_BAND_DB / 10) - 1)) / order)
    low, high = (math.tan(math.pi * edge / sfreq) for edge in (low, high))
    half_width = widening * (high - low) / 2
    upper = half_width + math.sqrt(half_width**2 + low * high)
    return math.atan(low * high / upper) * sfreq / math.pi, math.atan(upper) * sfreq / math.pi


def decimation(filters: Sequence[np.ndarray], sfreq: float, rate: float | None, key: str) -> int:
    """The largest step that keeps at least `rate` Hz and folds back nothing the filters pass."""
    if rate is None:
        return 1
    check_number(key, rate, 1e-3)
    for step in range(int(sfreq / rate + 1e-9), 1, -1):
        folded = np.geomspace(np.pi / step, np.pi, 1024)
        if all(np.abs(signal.freqz_sos(sos, folded)[1]).max() ** 2 < ALIAS_GAIN for sos in filters):
            return step
    return 1


class FilterBank(Transform):
    """`scipy.signal.sosfiltfilt` with each filter: (..., time) -> (..., bands, time).

    A signal shorter than SciPy's padding, which SciPy refuses, is padded by as much as it has.
    """

    def __init__(self, filters: Sequence[np.ndarray]) -> None:
        super().__init__()
        self.filters = [BlockFilter(np.asarray(sos, dtype=np.float64)) for sos in filters]

    def forward(self, x: Tensor, keep: slice = slice(None)) -> Tensor:
        """Filter all of `x`, and return the samples that `keep` selects."""
        return in_chunks(partial(self._filter_rows, keep=keep), x)

    def _filter_rows(self, x: Tensor, keep: slice) -> Tensor:
        n_times = x.shape[1]
        paddings = [min(design.padding, n_times - 1) for design in self.filters]
        extended = {padding: extend(x, padding) for padding in set(paddings)}
        bands = []
        for index, (design, padding) in enumerate(zip(self.filters, paddings, strict=True)):
            blocks, start = extended[padding]
            filtered = filter_blocks(blocks, partial(self._matrix, x, index))
            end = filtered.shape[1] - padding
            band = filtered[:, end - n_times : end][:, keep]
            bands.append(band + design.dc_gain * start if design.dc_gain > 1e-12 else band)
        return torch.stack(bands, 1) if len(bands) > 1 else bands[0][:, None]

    def _matrix(self, like: Tensor, index: int, name: str, *size: int) -> Tensor:
        build = partial(self.filters[index].matrix, name, *size)
        return self.constant((index, name, size), build, like)
