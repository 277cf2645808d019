"""Common spatial patterns of trace-normalised covariance matrices."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y

from eegdl.errors import InputError, check_number

# Covariances are computed in float32, so relative variances below this are rounding error.
RESOLUTION = float(np.finfo(np.float32).eps)


def spatial_filters(one: np.ndarray, other: np.ndarray, n_pairs: int) -> np.ndarray:
    """The filters w with the largest, then the smallest, w' one w / w' (one + other) w.

    Two (channels, channels) -> (2 * n_pairs, channels). Directions without variance, which an
    average reference or a flat channel leaves, are never used: filters beyond the rank are zero.
    """
    variances, directions = np.linalg.eigh(one + other)
    real = variances > RESOLUTION * variances.sum()
    whitening = directions[:, real] / np.sqrt(variances[real])
    filters = (whitening @ np.linalg.eigh(whitening.T @ one @ whitening)[1]).T[::-1]
    if len(filters) > 2 * n_pairs:
        return np.concatenate([filters[:n_pairs], filters[-n_pairs:]])
    return np.pad(filters, ((0, 2 * n_pairs - len(filters)), (0, 0)))


class CSP(TransformerMixin, BaseEstimator):
    """Log of each filtered variance over their sum (Ramoser, Mueller-Gerking, Pfurtscheller, 2000).

    A trial is one or more covariance matrices of `n_channels`, flattened or not. Each matrix (a
    band or a time segment) has its own 2 * `n_pairs` filters. With more than two classes it has
    such a set for each class against the rest. The output is (trials, all filters).
    """

    def __init__(self, n_channels: int, n_pairs: int = 2) -> None:
        self.n_channels = n_channels
        self.n_pairs = n_pairs

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_number("model.n_pairs", self.n_pairs, 1, whole=True)
        if self.n_channels < 2:
            raise InputError("CSP needs two channels or more. Add channels, or change the model.")
        values, labels = check_X_y(X, y, dtype=np.float64, allow_nd=True)
        matrices = self._normalised(values)
        means = np.stack([matrices[labels == name].mean(axis=0) for name in np.unique(labels)], 1)
        n_classes = means.shape[1]
        if n_classes < 2:
            raise InputError("CSP needs two classes or more; there is one class.")
        rests = (means.sum(axis=1, keepdims=True) - means) / (n_classes - 1)
        contrasts = range(n_classes if n_classes > 2 else 1)
        self.filters_ = np.array(
            [
                [spatial_filters(mean[k], rest[k], self.n_pairs) for k in contrasts]
                for mean, rest in zip(means, rests, strict=True)
            ]
        )
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        matrices = self._normalised(check_array(X, dtype=np.float64, allow_nd=True))
        if matrices.shape[1] != len(self.filters_):
            raise InputError(
                f"CSP was fitted on {len(self.filters_)} matrices a trial, not {matrices.shape[1]}."
            )
        variances = ((self.filters_ @ matrices[:, :, None]) * self.filters_).sum(axis=-1)
        # Whitened variances have no unit, so this floor suits any input.
        variances = np.maximum(variances, RESOLUTION)
        return np.log(variances / variances.sum(axis=-1, keepdims=True)).reshape(len(matrices), -1)

    def _normalised(self, values: np.ndarray) -> np.ndarray:
        size = self.n_channels
        if values[0].size % size**2:
            raise InputError(f"CSP needs {size}x{size} covariances: use transform=covariance.")
        matrices = values.reshape(len(values), -1, size, size)
        traces = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None]
        return matrices / np.where(traces > 0, traces, 1.0)
