"""Scalograms: images of continuous wavelet magnitude."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from eegdl.errors import InputError, check_number
from eegdl.transforms.base import Axes, Transform
from eegdl.transforms.batching import centred, frames, in_chunks
from eegdl.transforms.options import check_flag, check_frequency_range, is_list, time_names
from eegdl.transforms.wavelet_kernels import KernelBank, kernel_bank, load_wavelet

ROWS_PER_BANK = 16
"""Neighbouring frequencies that share a basis and a set of nodes."""

CELL_PERIODS = 3
"""Columns longer than this many periods of fmax are summed from several cells."""


def cell_layout(n_times: int, columns: int, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Starts and widths, (columns, cells), of cells that tile adaptive pooling's stretches.

    Widths differ by one sample at most.
    """
    column = np.arange(columns)[:, None]
    start, end = column * n_times // columns, -(-(column + 1) * n_times // columns)
    cells = math.ceil((end - start).min() / longest)
    edges = start + (end - start) * np.arange(cells + 1) // cells
    return edges[:, :-1], np.diff(edges)


def cell_magnitudes(coefficients: Tensor, longer: Tensor | None) -> Tensor:
    """Sum magnitudes over nodes: (parts, nodes, scales, rows, cells) -> (scales, rows, cells).

    If `longer` is given, the last node counts only in the cells where it is 1.
    """
    if len(coefficients) == 1:
        magnitude = coefficients[0].abs_()
    else:
        real, imaginary = coefficients.unbind()
        magnitude = (real * real).addcmul_(imaginary, imaginary).sqrt_()
    if longer is None:
        return magnitude.sum(0)
    return magnitude[:-1].sum(0).addcmul_(magnitude[-1], longer)


class Scalogram(Transform):
    """The magnitude of `pywt.cwt`, pooled over time: (..., time) -> (..., *size).

    Rows are evenly spaced frequencies rising from `fmin` to `fmax`. Columns are means over the
    stretches of `adaptive_avg_pool1d`. The signal is taken as zero beyond its ends, so an offset
    shows in the outer columns unless `center` removes each channel's mean first.
    """

    kind = "image"
    log_scale = True

    def __init__(
        self,
        sfreq: float = 250,
        wavelet: str = "cgau4",
        fmin: float = 8,
        fmax: float = 30,
        size: Sequence[int] = (64, 64),
        center: bool = False,
    ) -> None:
        super().__init__()
        check_frequency_range(fmin, fmax, sfreq, lowest=0.001)
        check_flag("transform.center", center)
        if not is_list(size) or len(size) != 2:
            raise InputError(f"transform.size={size} is not valid: give [frequencies,times].")
        for length in size:
            check_number("transform.size", length, 1, 4096, whole=True)
        self.sfreq, self.wavelet, self.center = sfreq, str(wavelet), center
        self.frequencies = np.linspace(fmin, fmax, size[0])
        self.columns = size[1]
        self.scales = load_wavelet(self.wavelet).frequency * sfreq / self.frequencies
        self.longest_cell = CELL_PERIODS * sfreq / fmax

    def forward(self, x: Tensor) -> Tensor:
        n_times = max(x.shape[-1:] + (1,))
        starts, widths = cell_layout(n_times, self.columns, self.longest_cell)
        width = int(widths.min())
        groups = np.array_split(self.scales, math.ceil(len(self.scales) / ROWS_PER_BANK))
        spare = bool(widths.max() > width)
        banks = [kernel_bank(self.wavelet, tuple(group), width, spare) for group in groups]
        largest = max(max(len(bank.mixing), bank.basis.shape[1]) for bank in banks)
        images = partial(self._images, banks=banks, starts=starts, widths=widths)
        return in_chunks(images, x, cost=largest * starts.size)

    def _images(
        self, x: Tensor, banks: list[KernelBank], starts: np.ndarray, widths: np.ndarray
    ) -> Tensor:
        def constant(name: object, array: np.ndarray) -> Tensor:
            return self.constant((name, x.shape[1]), lambda: array, x)

        before = max(bank.before for bank in banks)
        after = max(bank.basis.shape[1] - bank.before for bank in banks)
        padded = functional.pad(centred(x) if self.center else x, (before, after))
        cells = frames(padded, constant("starts", starts.ravel()), before + after).T
        width = widths.min()
        longer = constant("longer", 1.0 * (widths.ravel() > width)) if np.ptp(widths) else None
        rows = []
        for index, bank in enumerate(banks):
            near = cells.narrow(0, before - bank.before, bank.basis.shape[1])
            reduced = constant(("basis", index), bank.basis) @ near
            coefficients = constant(("mixing", index), bank.mixing) @ reduced
            rows.append(cell_magnitudes(coefficients.view(*bank.shape, -1, starts.size), longer))
        image = torch.cat(rows)
        if starts.shape[1] > 1:
            image = image.unflatten(-1, starts.shape).sum(-1)
        if widths.max() > width or starts.shape[1] > 1:
            image = image.mul_(constant("share", width / widths.sum(1)))
        return image.transpose(0, 1)

    def axes(self, channels: Sequence[str], n_times: int) -> Axes:
        centres = (np.arange(self.columns) + 0.5) * n_times / self.columns
        return {
            "channel": list(channels),
            "frequency": [f"{frequency:.5g}Hz" for frequency in self.frequencies],
            "time": time_names(centres, self.sfreq),
        }
