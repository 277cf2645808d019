"""Time-frequency domain features: band power in sliding windows."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from eegdl.errors import InputError, check_number
from eegdl.transforms.base import Axes, Transform
from eegdl.transforms.batching import frames, in_chunks
from eegdl.transforms.options import band_names, check_frequency_range, time_names
from eegdl.transforms.spectra import band_bins, one_sided, taper


class TFDF(Transform):
    """Band power in sliding windows: (..., time) -> (..., windows, bands) (Hakkak et al., 2025).

    Windows of `window` seconds start every `time_step`; bands of `bandwidth` Hz start every
    `frequency_step`. A value is the integral over low <= f < high of the Hann periodogram of a
    window less its mean, in the input's unit squared. By default 3 s give 11 x 23.
    """

    kind = "image"
    log_scale = True

    def __init__(
        self,
        sfreq: float = 250,
        fmin: float = 4,
        fmax: float = 30,
        window: float = 2,
        time_step: float = 0.1,
        bandwidth: float = 4,
        frequency_step: float = 1,
    ) -> None:
        super().__init__()
        check_frequency_range(fmin, fmax, sfreq)
        check_number("transform.window", window, 2 / sfreq, 3600)
        check_number("transform.time_step", time_step, 1 / sfreq)
        check_number("transform.bandwidth", bandwidth, 0.001, fmax - fmin + 1e-9)
        check_number("transform.frequency_step", frequency_step, 0.001)
        self.sfreq, self.window = sfreq, window
        self.width, self.hop = round(window * sfreq), time_step * sfreq
        n_bands = int((fmax - fmin - bandwidth) / frequency_step + 1e-9) + 1
        self.bands = [(low, low + bandwidth) for low in fmin + frequency_step * np.arange(n_bands)]
        remedy = "Raise transform.window or transform.bandwidth."
        self.bins, self.members = band_bins(self.bands, self.width, sfreq, remedy)

    def _starts(self, n_times: int) -> np.ndarray:
        if n_times < self.width:
            raise InputError(
                f"transform.window={self.window:g} s is longer than the trials, which last "
                f"{n_times / self.sfreq:g} s. Shorten it, or lengthen data.window."
            )
        starts = np.round(self.hop * np.arange(int(n_times / self.hop) + 1)).astype(np.int64)
        return starts[starts <= n_times - self.width]

    def _fourier_matrix(self) -> np.ndarray:
        """(samples, 2 * bins): remove the mean, taper, and take the DFT at the bins in use."""
        bins = np.arange(self.bins.start, self.bins.stop)
        phase = 2 * np.pi * np.outer(np.arange(self.width), bins) / self.width
        matrix = taper(self.width)[:, None] * np.hstack([np.cos(phase), np.sin(phase)])
        return matrix - matrix.mean(0)

    def _band_matrix(self) -> np.ndarray:
        return np.tile(self.members * one_sided(self.width)[self.bins, None], (2, 1))

    def forward(self, x: Tensor) -> Tensor:
        starts = self._starts(max((*x.shape[-1:], 0)))
        return in_chunks(lambda rows: self._power(rows, starts), x, len(starts) * self.width)

    def _power(self, x: Tensor, starts: np.ndarray) -> Tensor:
        at = self.constant(("starts", len(starts)), lambda: starts, x)
        windows = frames(x - x[:, :1], at, self.width)
        spectrum = windows @ self.constant("fourier", self._fourier_matrix, x)
        power = spectrum.square() @ self.constant("bands", self._band_matrix, x)
        return power.view(-1, len(starts), len(self.bands))

    def axes(self, channels: Sequence[str], n_times: int) -> Axes:
        return {
            "channel": list(channels),
            "time": time_names(self._starts(n_times) + self.width / 2, self.sfreq),
            "band": band_names(self.bands),
        }
