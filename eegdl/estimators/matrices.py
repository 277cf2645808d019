"""Functions of positive definite matrices in torch.

ONNX has no eigenvalues and no inverse, so while exporting they are built from matrix products.
"""

from collections.abc import Callable

import torch
from torch import Tensor

_LEAST_EIGENVALUE = 1e-10
"""As a share of the trace. Products are exact down to this."""
_ROOTS, _TERMS, _SQUARINGS = 5, 20, 12


def identity(like: Tensor) -> Tensor:
    return torch.eye(like.shape[-1], dtype=like.dtype)


def trace(matrices: Tensor) -> Tensor:
    """(..., n, n) -> (..., 1, 1)."""
    return (matrices * identity(matrices)).sum((-2, -1), keepdim=True)


def logarithm(matrices: Tensor) -> Tensor:
    """By products: square roots bring a matrix near the identity, where a series converges."""
    if not torch.compiler.is_exporting():
        return _of_eigenvalues(torch.log, matrices)
    size, unit = trace(matrices), identity(matrices)
    root, least = matrices / size, _LEAST_EIGENVALUE
    for _ in range(_ROOTS):
        root, least = _roots(root, least)[0], least**0.5
    distance, series = unit - root, unit / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        series = unit / term + distance @ series
    return size.log() * unit - 2**_ROOTS * distance @ series


def inverse_root(matrices: Tensor) -> Tensor:
    if not torch.compiler.is_exporting():
        return _of_eigenvalues(torch.rsqrt, matrices)
    size = trace(matrices)
    return _roots(matrices / size, _LEAST_EIGENVALUE)[1] / size.sqrt()


def largest_eigenvalue(matrices: Tensor) -> Tensor:
    """By products: a high power of a matrix keeps only its strongest direction."""
    if not torch.compiler.is_exporting():
        return torch.linalg.eigvalsh(matrices)[..., -1]
    power = matrices + 1e-30 * identity(matrices)
    for _ in range(_SQUARINGS):
        power = power / trace(power)
        power = power @ power
    return (trace(power @ matrices) / trace(power))[..., 0, 0]


def _of_eigenvalues(function: Callable[[Tensor], Tensor], matrices: Tensor) -> Tensor:
    values, vectors = torch.linalg.eigh(matrices)
    return (vectors * function(values).unsqueeze(-2)) @ vectors.mT


def _roots(matrices: Tensor, least: float) -> tuple[Tensor, Tensor]:
    """The square root and its inverse, of matrices with eigenvalues from `least` to 1.

    This is the coupled Newton-Schulz iteration, with each step scaled for what is left to do.
    """
    unit, low = identity(matrices), least**0.5
    root, inverse = matrices, unit
    while low < 1 - 1e-10:
        gain = (3 / (1 + low + low**2)) ** 0.5
        step = 1.5 * gain * unit - 0.5 * gain**3 * (inverse @ root)
        root, inverse, low = root @ step, step @ inverse, gain * low * (3 - (gain * low) ** 2) / 2
    return root, inverse
