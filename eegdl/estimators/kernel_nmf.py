"""Kernel non-negative matrix factorisation with a linear kernel."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.cluster import kmeans_plusplus
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from eegdl.errors import check_number

# Multiplicative updates cannot move a weight away from zero, so none starts there.
_START_WEIGHT = 0.2


class KernelNMF(TransformerMixin, BaseEstimator):
    """Find W, V >= 0 that minimise |X - X W V'|^2, so that new features are X W.

    X is (rows, columns) and not negative; W (`weights_`) and V' (`components_`) have `rank`
    columns and rows, or as many as X has columns. The updates need only K = X'X, so their cost
    does not grow with the rows. They start from a clustering of the columns, and stop once a step
    gains less than the share `tol`. `objective_` holds the relative error after each step.
    Lee, Cichocki and Choi, "Kernel nonnegative matrix factorization for spectral EEG feature
    extraction", 2009.
    """

    def __init__(
        self, rank: int = 32, max_iter: int = 100, tol: float = 1e-6, random_state: int | None = 0
    ) -> None:
        self.rank = rank
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        check_number("model.rank", self.rank, 1, whole=True)
        check_number("max_iter", self.max_iter, 1, whole=True)
        values = validate_data(self, X, dtype=np.float64)
        check_non_negative(values, "KernelNMF")
        kernel = values.T @ values
        kernel /= np.trace(kernel) or 1.0
        weights, bases = self._start(kernel)
        mapped = kernel @ weights
        errors: list[float] = []
        for _ in range(self.max_iter):
            bases = _update(bases, mapped, bases @ (weights.T @ mapped))
            overlap = bases.T @ bases
            weights = _update(weights, kernel @ bases, mapped @ overlap)
            mapped = kernel @ weights
            errors.append(np.trace(kernel) + np.sum(mapped * (weights @ overlap - 2 * bases)))
            if len(errors) > 1 and errors[-2] - errors[-1] <= self.tol * errors[-2]:
                break
        self.weights_, self.components_ = weights, bases.T
        self.objective_, self.n_iter_ = np.array(errors), len(errors)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.weights_

    def _start(self, kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rank = min(self.rank, len(kernel))
        centres, _ = kmeans_plusplus(kernel, rank, random_state=self.random_state)
        bases = np.eye(rank)[pairwise_distances_argmin(kernel, centres)] + _START_WEIGHT / rank
        return bases / bases.sum(axis=0), bases

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags


def _update(factor: np.ndarray, gain: np.ndarray, loss: np.ndarray) -> np.ndarray:
    return np.divide(factor * gain, loss, out=np.zeros_like(factor), where=loss > 0)
