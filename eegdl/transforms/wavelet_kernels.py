"""Small matrices that give mean wavelet magnitudes over a short stretch of time (a cell).

Two things make them small. The mean of a smooth magnitude needs only a few quadrature nodes, not
every sample. And kernels close in time and frequency are nearly dependent, so a few basis
vectors span them.
"""

import functools
import warnings
from dataclasses import dataclass

import numpy as np
import pywt
from scipy import linalg

from eegdl.errors import InputError, listing

ALIASES = {"cmor": "cmor1.5-1.0", "cgau": "cgau4"}
PRECISION = 16

TAIL = 3e-4
"""Where a kernel is cut off, as a fraction of its peak."""

QUADRATURE_ERROR = 0.007
RANK_ERROR = 0.001
"""Relative L2 errors allowed on white noise, for fewer nodes and for fewer basis vectors."""


class Wavelet:
    """A continuous PyWavelets wavelet, discretised and aligned as `pywt.cwt` does it."""

    def __init__(self, name: str) -> None:
        try:
            with warnings.catch_warnings():
                # PyWavelets only warns of a family name that lacks its parameters.
                warnings.simplefilter("error", FutureWarning)
                wavelet = pywt.ContinuousWavelet(ALIASES.get(name, name))
        except (ValueError, TypeError, AttributeError, FutureWarning) as error:
            plain = set(pywt.wavelist(kind="continuous")) - {"shan", "fbsp"}
            raise InputError(
                f"transform.wavelet={name} is not a continuous wavelet. Choose from: "
                f"{listing(sorted(plain | set(ALIASES)))}; or give a bandwidth and a centre "
                "frequency, as in cmor1.5-1.0, shan1.5-1.0 or fbsp2-1.5-1.0."
            ) from error
        integral, grid = pywt.integrate_wavelet(wavelet, precision=PRECISION)
        if not (np.isfinite(integral).all() and integral.any()):
            raise InputError(f"transform.wavelet={name} is not valid: give parameters above 0.")
        self.is_complex = bool(wavelet.complex_cwt)
        self.frequency = float(pywt.central_frequency(wavelet, precision=PRECISION))
        self.integral = np.conj(integral) if self.is_complex else integral.real
        self.grid = grid - grid[0]
        self.support = self.grid[np.abs(integral) > TAIL * np.abs(integral).max()][[0, -1]]

    def _taps(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many taps PyWavelets takes at each scale, and which lies on the output sample."""
        span = scales * self.grid[-1]
        count = np.minimum(np.ceil(span + 1), np.ceil(span + scales * self.grid[1]))
        return count, count - 1 - (count - 2) // 2

    def reach(self, scales: np.ndarray) -> tuple[int, int]:
        """How many samples before and after an output sample matter to it."""
        centre = self._taps(scales)[1]
        before, after = centre - scales * self.support[0], scales * self.support[1] - centre
        return max(0, int(before.max()) + 1), max(0, int(after.max()) + 2)

    def kernels(self, scales: np.ndarray, times: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Weights (times, scales, samples) of the coefficients at `times`, which may be fractions.

        Each kernel sums to zero, so that cutting its tails lets no offset through.
        """
        count, centre = (values[:, None] for values in self._taps(scales))
        tap = samples[:-1] - times[:, None, None] + centre
        integral = np.interp(tap / scales[:, None] - self.grid[1] / 2, self.grid, self.integral)
        integral *= (tap > -0.5) & (tap < count - 0.5)
        return np.sqrt(scales)[:, None] * np.diff(integral, prepend=0, append=0)


@functools.lru_cache(maxsize=8)
def load_wavelet(name: str) -> Wavelet:
    return Wavelet(name)


@dataclass(frozen=True)
class KernelBank:
    """`mixing @ basis @ frame` holds weighted coefficients, as (parts, nodes, scales).

    The frame starts `before` samples ahead of the cell. The parts are real and imaginary, or
    real alone. Magnitudes summed over the nodes are the cell's mean.
    """

    basis: np.ndarray
    mixing: np.ndarray
    before: int
    shape: tuple[int, int, int]


@functools.lru_cache(maxsize=64)
def kernel_bank(name: str, scales: tuple[float, ...], width: int, spare: bool) -> KernelBank:
    """The bank for cells of `width` samples. With `spare`, a last node is the sample after."""
    wavelet, scale_array = load_wavelet(name), np.array(scales)
    before, after = wavelet.reach(scale_array)
    samples = np.arange(-before, width + spare + after)
    nodes, weights = _fewest_nodes(wavelet, scale_array[[0, -1]], width, samples)
    if spare:
        nodes, weights = np.append(nodes, width), np.append(weights, 1 / width)
    kernels = wavelet.kernels(scale_array, nodes, samples) * weights[:, None, None]
    parts = np.stack([kernels.real, kernels.imag]) if wavelet.is_complex else kernels[None]
    matrix = parts.reshape(-1, len(samples))
    basis = _basis(matrix)
    return KernelBank(basis, matrix @ basis.T, before, (len(parts), len(nodes), len(scales)))


def _basis(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span those of `matrix` to within RANK_ERROR."""
    unit_rows = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    _, values, vectors = linalg.svd(unit_rows, full_matrices=False)
    remaining = np.cumsum(values[::-1] ** 2)[::-1]
    return vectors[remaining > RANK_ERROR**2 * remaining[0]]


def _fewest_nodes(
    wavelet: Wavelet, scales: np.ndarray, width: int, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shortest rule whose mean magnitude of white noise is close to that over every sample."""
    noise = np.random.default_rng(0).standard_normal((len(samples), 512))

    def mean_magnitude(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        kernels = wavelet.kernels(scales, nodes, samples).reshape(-1, len(samples))
        return weights @ np.hypot(kernels.real @ noise, kernels.imag @ noise).reshape(len(nodes), -1)

    every_sample = _midpoint_rule(width, width)
    exact = mean_magnitude(*every_sample)
    # The magnitude of a real wavelet has kinks, which a Gauss rule gains nothing on.
    rule = _gauss_rule if wavelet.is_complex else _midpoint_rule
    for count in range(1, min(width, 64)):
        error = np.linalg.norm(mean_magnitude(*rule(count, width)) - exact)
        if error < QUADRATURE_ERROR * np.linalg.norm(exact):
            return rule(count, width)
    return every_sample


def _midpoint_rule(count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    return (np.arange(count) + 0.5) * width / count - 0.5, np.full(count, 1 / count)


def _gauss_rule(count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss quadrature for a mean over 0 ... width - 1 (Golub and Welsch, 1969)."""
    k = np.arange(1, count)
    off_diagonal = k / 2 * np.sqrt((width**2 - k**2) / (4 * k**2 - 1))
    nodes, vectors = linalg.eigh(np.diag(off_diagonal, -1))
    return nodes + (width - 1) / 2, vectors[0] ** 2
