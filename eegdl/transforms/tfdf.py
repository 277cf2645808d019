"""Time-frequency domain features: band power in sliding windows."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from torch import Tensor

from eegdl.errors import InputError, check_number
from eegdl.transforms.base import Axes, Transform
from eegdl.transforms.batching import frames, in_chunks, signal_length
from eegdl.transforms.options import band_names, check_frequency_range, time_names
from eegdl.transforms.spectra import band_bins, one_sided, taper


class TFDF(Transform):
    """Band power in sliding windows: (..., time) -> (..., windows, bands) (Hakkak et al., 2025).

    Windows of `window` seconds start every `time_step`; bands of `bandwidth` Hz start every
    `frequency_step`. A value is the integral over low <= f < high of the Hann periodogram of a
    window less its mean, in the input's unit squared. By default 3 s give 11 x 23.

    Args:
        sfreq: the rate, in Hz.
        fmin, fmax: where the first band starts and the last one ends at the latest, in Hz.
        window, time_step: in seconds.
        bandwidth, frequency_step: in Hz.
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

    def _fourier_matrix(self, wave: np.ufunc) -> np.ndarray:
        """Remove the mean, taper, and take one part of the DFT; for samples 1 to width // 2.

        About the middle of the window the cosines are even and the sines odd, so these columns
        serve for the second half too.
        """
        turns = np.arange(self.width) / self.width - 0.5
        phase = 2 * np.pi * np.outer(turns, np.arange(self.bins.start, self.bins.stop))
        matrix = taper(self.width)[:, None] * wave(phase)
        matrix -= matrix.mean(0)
        matrix[turns == 0] /= 2
        return matrix[1 : self.width // 2 + 1].T

    def _band_matrix(self) -> np.ndarray:
        return self.members * one_sided(self.width)[self.bins, None]

    def forward(self, x: Tensor) -> Tensor:
        starts = self._starts(signal_length(x))
        return in_chunks(partial(self._power, starts=starts), x, len(starts) * self.width // 2)

    def _power(self, x: Tensor, starts: np.ndarray) -> Tensor:
        at, half = self.constant(("starts", len(starts)), lambda: starts, x), self.width // 2
        x = x - x[:, :1]
        left, right = frames(x, at + 1, half), frames(x.flip(1), x.shape[1] - self.width - at, half)
        odd = left.sub_(right)
        # Sample 0 has no partner. The weights sum to zero, so it is taken from the others instead.
        half_even = right.add_(odd, alpha=0.5).sub_(x[:, at].reshape(-1, 1))
        real = self.constant("cos", lambda: 2 * self._fourier_matrix(np.cos), x) @ half_even.T
        imaginary = self.constant("sin", lambda: self._fourier_matrix(np.sin), x) @ odd.T
        spectrum = (real * real).addcmul_(imaginary, imaginary)
        power = spectrum.T @ self.constant("bands", self._band_matrix, x)
        return power.view(-1, len(starts), len(self.bands))

    def axes(self, channels: Sequence[str], n_times: int) -> Axes:
        return {
            "channel": list(channels),
            "time": time_names(self._starts(n_times) + self.width / 2, self.sfreq),
            "band": band_names(self.bands),
        }
