"""A support-vector classifier whose probabilities never contradict its decisions."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.svm import SVC
from sklearn.utils.validation import check_is_fitted, validate_data

from eegdl.errors import check_choice
from eegdl.estimators.outside import from_decisions


class MarginSVC(ClassifierMixin, BaseEstimator):
    """`SVC` with probabilities softmax(decision values); a run calibrates them afterwards.

    Platt scaling needs an inner cross-validation, which on a few dozen trials often flips classes.
    """

    def __init__(
        self,
        kernel: str = "rbf",
        C: float = 1.0,
        gamma: str | float = "auto",
        class_weight: Any = None,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.class_weight = class_weight

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        X, y = validate_data(self, X, y)
        self.svc_ = SVC(**self.get_params()).fit(X, y)
        self.classes_ = self.svc_.classes_
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        check_is_fitted(self)
        return self.svc_.decision_function(validate_data(self, X, reset=False))

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return from_decisions(self.decision_function(X))

    def predict(self, X: np.ndarray) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def class_weights(key: str, name: str) -> str | None:
    """scikit-learn's word for the option `key`."""
    check_choice(key, name, ("balanced", "none"))
    return None if name == "none" else name
