"""The field's usual pipelines, written directly with SciPy, pyRiemann and scikit-learn."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegdl import Trials

BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))


def _filtered(x: np.ndarray, sfreq: float, *band: float) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=sfreq, output="sos"), x)


def _logistic() -> LogisticRegression:
    return LogisticRegression(class_weight="balanced", max_iter=1000)


def _lda(n_classes: int) -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis("lsqr", "auto", [1 / n_classes] * n_classes)


def _means(x: np.ndarray, count: int) -> np.ndarray:
    return np.hstack([part.mean(axis=-1) for part in np.array_split(x, count, axis=-1)])


def pipelines(
    trials: Trials, flickers: list[float] | None
) -> Iterator[tuple[str, np.ndarray, Any]]:
    """The name, the inputs and the estimator of each one that suits the trials' form."""
    n_classes, first = len(trials.classes), next(iter(trials.signals.values()))
    inner = slice(first.margin[0], first.data.shape[-1] - first.margin[1])
    if "eeg" not in trials.signals:
        x = np.concatenate([each.data[..., inner] for each in trials.signals.values()], axis=1)
        yield "window means + LDA", _means(x, 7), make_pipeline(StandardScaler(), _lda(n_classes))
        return
    x, sfreq = np.asarray(first.data[..., inner], float), first.sfreq
    covariances, tangent = Covariances("oas").transform, make_pipeline(TangentSpace(), _logistic())
    if x.shape[-1] < 2 * sfreq:
        slow = _filtered(x, sfreq, 1, 30)
        xdawn = XdawnCovariances(2, estimator="oas", xdawn_estimator="oas")
        yield "xDAWN + tangent space", slow, make_pipeline(xdawn, TangentSpace(), _logistic())
        yield "time samples + LDA", _means(slow, 24), _lda(n_classes)
        return
    is_resting = trials.origin.preprocessing.get("resting")
    late = slice(0 if is_resting else round(0.5 * sfreq), None)
    rhythms = covariances(_filtered(x, sfreq, 8, 30)[..., late])
    yield "tangent space, 8-30 Hz", rhythms, tangent
    yield "tangent space, unfiltered", covariances(x[..., late]), tangent
    yield "CSP + LDA", rhythms, make_pipeline(CSP(6), _lda(n_classes))
    hertz, power = signal.welch(x[..., late], sfreq, nperseg=round(2 * sfreq))
    bands = [power[..., (hertz >= low) & (hertz < high)].sum(axis=-1) for low, high in BANDS]
    yield "log band power", np.log(np.hstack(bands)), make_pipeline(StandardScaler(), _logistic())
    if flickers:
        narrow = np.concatenate([_filtered(x, sfreq, f - 1, f + 1) for f in flickers], axis=1)
        yield "tangent space at the flickers", covariances(narrow[..., round(sfreq) :]), tangent
