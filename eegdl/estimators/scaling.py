"""The ways to scale features, by name."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

from eegdl.errors import check_choice


class MeanScaler(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Divide each feature by its mean magnitude in training.

    For a feature of one sign that is its mean, up to the sign. For a feature of both signs,
    the mean itself could be close to zero. With a `period`, features that many columns apart
    share one divisor.
    """

    def __init__(self, period: int | None = None) -> None:
        self.period = period

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        magnitude = np.abs(validate_data(self, X, dtype=np.float64)).mean(axis=0)
        if self.period is not None:
            groups = magnitude.reshape(-1, self.period)
            magnitude = np.tile(groups.mean(axis=0), len(groups))
        self.scale_ = np.where(magnitude > 0, magnitude, 1.0)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) / self.scale_


SCALERS = {
    "mean": MeanScaler,
    "zscore": StandardScaler,
    "minmax": MinMaxScaler,
    "max": MaxAbsScaler,
}


def make_scaler(name: str) -> BaseEstimator | Literal["passthrough"]:
    """An unfitted step for a scikit-learn pipeline; `none` gives its word for no step."""
    check_choice("model.scale", name, [*SCALERS, "none"])
    return "passthrough" if name == "none" else SCALERS[name]()
