"""Small matrices that give mean wavelet magnitudes over a short stretch of time (a cell).

Three things make them small. The mean of a smooth magnitude needs only a few quadrature nodes, not
every sample. Where rows lie close in frequency, some are weighted means of others. And the kernels
left are nearly dependent, so a few basis vectors span them. How far each can go is measured on
seeded noise, never on data, so the result is a fixed function of the options.
"""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pywt
from scipy import linalg, optimize

from eegdl.errors import InputError, listing

ALIASES = {"cmor": "cmor1.5-1.0", "cgau": "cgau4"}
PRECISION = 16

TAIL = 3e-4
"""Where a kernel is cut off, as a fraction of its peak."""

QUADRATURE_ERROR = 0.012
ROW_ERROR = 0.012
RANK_ERROR = 0.002
"""Relative L2 errors allowed on the probe signals, for fewer nodes, rows and basis vectors."""

PROBES = 512

Matrix = TypeVar("Matrix")
Other = TypeVar("Other")

Rule = tuple[np.ndarray, np.ndarray]
"""Quadrature nodes, in samples, and their weights."""


class Wavelet:
    """A continuous PyWavelets wavelet, discretised and aligned as `pywt.cwt` does it."""

    def __init__(self, name: str) -> None:
        try:
            with warnings.catch_warnings():
                # PyWavelets only warns of a family name that lacks its parameters.
                warnings.simplefilter("error", FutureWarning)
                wavelet = pywt.ContinuousWavelet(ALIASES.get(name, name))
            integral, grid = pywt.integrate_wavelet(wavelet, precision=PRECISION)
        except (ValueError, TypeError, AttributeError, FutureWarning) as error:
            plain = set(pywt.wavelist(kind="continuous")) - {"shan", "fbsp"}
            raise InputError(
                f"transform.wavelet={name} is not a continuous wavelet. Choose from: "
                f"{listing(sorted(plain | set(ALIASES)))}; or give a bandwidth and a centre "
                "frequency above 0, as in cmor1.5-1.0, shan1.5-1.0 or fbsp2-1.5-1.0."
            ) from error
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
class KernelBank(Generic[Matrix]):
    """`mixing @ basis @ frame` holds weighted coefficients, as (parts, nodes, scales).

    The frame starts `before` samples ahead of the cell. The parts are real and imaginary, or
    real alone. Magnitudes summed over the nodes are the cell's mean, and `spreading` turns those
    at the scales computed into those at all scales.
    """

    basis: Matrix
    mixing: Matrix
    spreading: Matrix
    before: int
    shape: tuple[int, int, int]

    def converted(self, convert: Callable[[str, Matrix], Other]) -> "KernelBank[Other]":
        """The same bank, with `convert(name, matrix)` in place of each matrix."""
        basis, mixing = convert("basis", self.basis), convert("mixing", self.mixing)
        spreading = convert("spreading", self.spreading)
        return KernelBank(basis, mixing, spreading, self.before, self.shape)


@functools.lru_cache(maxsize=64)
def kernel_bank(
    name: str, frequencies: tuple[float, ...], sfreq: float, width: int, spare: bool
) -> KernelBank[np.ndarray]:
    """The bank for cells of `width` samples. With `spare`, a last node is the sample after."""
    wavelet = load_wavelet(name)
    scales = wavelet.frequency * sfreq / np.array(frequencies)
    before, after = wavelet.reach(scales)
    samples = np.arange(-before, width + spare + after)
    noise = _probe_signals(samples / sfreq)

    def probe(at: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        kernels = wavelet.kernels(at, nodes, samples).reshape(-1, len(samples))
        magnitude = np.hypot(kernels.real @ noise, kernels.imag @ noise)
        return np.tensordot(weights, magnitude.reshape(len(nodes), len(at), PROBES), 1)

    # The magnitude of a real wavelet has kinks, which a Gauss rule gains nothing on.
    rule = _gauss_rule if wavelet.is_complex else _midpoint_rule
    nodes, weights = _fewest_nodes(functools.partial(probe, scales[[0, -1]]), rule, width)
    kept, spreading = _fewest_rows(probe(scales, nodes, weights))
    if spare:
        nodes, weights = np.append(nodes, width), np.append(weights, 1 / width)
    kernels = wavelet.kernels(scales[kept], nodes, samples) * weights[:, None, None]
    parts = np.stack([kernels.real, kernels.imag]) if wavelet.is_complex else kernels[None]
    matrix = parts.reshape(-1, len(samples))
    basis = _basis(matrix)
    return KernelBank(
        basis, matrix @ basis.T, spreading, before, (len(parts), len(nodes), len(kept))
    )


def _probe_signals(seconds: np.ndarray) -> np.ndarray:
    """White noise, (samples, PROBES). A quarter also carries mains hum, as raw recordings do."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((len(seconds), PROBES))
    hertz, phase = np.resize([50, 60], PROBES // 4), rng.random(PROBES // 4)
    noise[:, : PROBES // 4] += 7 * np.sin(2 * np.pi * (np.outer(seconds, hertz) + phase))
    return noise


def _basis(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span those of `matrix` to within RANK_ERROR."""
    unit_rows = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    _, values, vectors = linalg.svd(unit_rows, full_matrices=False)
    remaining = np.cumsum(values[::-1] ** 2)[::-1]
    return vectors[remaining > RANK_ERROR**2 * remaining[0]]


def _fewest_nodes(
    probe: Callable[..., np.ndarray], rule: Callable[[int, int], Rule], width: int
) -> Rule:
    """The shortest rule whose mean magnitudes are close to those over every sample."""
    every_sample = _midpoint_rule(width, width)
    exact = probe(*every_sample)
    for count in range(1, min(width, 64)):
        error = np.linalg.norm(probe(*rule(count, width)) - exact)
        if error < QUADRATURE_ERROR * np.linalg.norm(exact):
            return rule(count, width)
    return every_sample


def _fewest_rows(magnitudes: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Rows to compute, and weights that give every row from them.

    The weights are not negative, so magnitudes stay positive and a logarithm can follow.
    """
    rows = linalg.qr(magnitudes.T, mode="economic")[1]
    norms = np.linalg.norm(rows, axis=0)

    def fit(kept: list[int]) -> tuple[float, list[int], np.ndarray]:
        weights, errors = np.eye(len(norms))[:, kept], np.zeros(len(norms))
        for row in set(range(len(norms))) - set(kept):
            weights[row], errors[row] = optimize.nnls(rows[:, kept], rows[:, row], maxiter=1000)
        return (errors / norms).max(), kept, weights

    _, kept, weights = fit(list(range(len(norms))))
    while len(kept) > 2:
        # The outermost rows stay, so that none is extrapolated.
        fits = [fit([row for row in kept if row != dropped]) for dropped in kept[1:-1]]
        error, fewer, fewer_weights = min(fits, key=lambda found: found[0])
        if error > ROW_ERROR:
            break
        kept, weights = fewer, fewer_weights
    return kept, weights


def _midpoint_rule(count: int, width: int) -> Rule:
    return (np.arange(count) + 0.5) * width / count - 0.5, np.full(count, 1 / count)


def _gauss_rule(count: int, width: int) -> Rule:
    """Gauss quadrature for a mean over 0 ... width - 1 (Golub and Welsch, 1969)."""
    k = np.arange(1, count)
    off_diagonal = k / 2 * np.sqrt((width**2 - k**2) / (4 * k**2 - 1))
    nodes, vectors = linalg.eigh(np.diag(off_diagonal, -1))
    return nodes + (width - 1) / 2, vectors[0] ** 2
