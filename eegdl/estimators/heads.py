"""Classifiers fitted on a network's training embeddings, in place of its softmax layer."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import KernelPCA
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted, validate_data

from eegdl.errors import check_number
from eegdl.estimators.svm import MarginSVC, class_weights

MAX_KERNEL_ROWS = 2000


class GaussianKPCA(TransformerMixin, BaseEstimator):
    """Kernel PCA with k(a, b) = exp(-gamma |a - b|^2 / v), v being the total training variance.

    The output has total variance 1. Past 2000 trials the components come from an even sample,
    as the kernel matrix grows with the square.
    """

    def __init__(self, n_components: int = 10, gamma: float = 0.1) -> None:
        self.n_components = n_components
        self.gamma = gamma

    def fit(self, X: np.ndarray, y: np.ndarray | None = None) -> Self:
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        sample = X[:: -(-len(X) // MAX_KERNEL_ROWS)]
        gamma = self.gamma / (sample.var(axis=0).sum() or 1.0)
        count = min(self.n_components, len(sample) - 1)
        self.kpca_ = KernelPCA(count, kernel="rbf", gamma=gamma, eigen_solver="dense").fit(sample)
        self.scale_ = float(np.sqrt(self.kpca_.eigenvalues_.sum() / len(sample))) or 1.0
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return self.kpca_.transform(X) / self.scale_


def softmax() -> None:
    """The network's own class layer needs no estimator."""


def kpca_svm(
    components: int = 30, gamma: float = 0.1, C: float = 1.0, class_weight: str = "balanced"
) -> Pipeline:
    """Gaussian kernel PCA, then a linear SVM."""
    check_number("head.C", C, 1e-12)
    weights = class_weights("head.class_weight", class_weight)
    return make_pipeline(_kpca(components, gamma), MarginSVC("linear", C, class_weight=weights))


def kpca_knn(components: int = 30, gamma: float = 0.1, k: int = 5) -> Pipeline:
    """Gaussian kernel PCA, then a vote of the `k` nearest training trials."""
    check_number("head.k", k, 1, whole=True)
    return make_pipeline(_kpca(components, gamma), KNeighborsClassifier(k, algorithm="brute"))


def _kpca(components: int, gamma: float) -> GaussianKPCA:
    check_number("head.components", components, 1, whole=True)
    check_number("head.gamma", gamma, 1e-12)
    return GaussianKPCA(components, gamma)
