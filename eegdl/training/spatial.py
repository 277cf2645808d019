"""Fitting `transform.spatial`: filters across the EEG channels, from training rows alone."""

from typing import Any

import numpy as np
import torch
from scipy import linalg

from eegdl.catalogue import Choice
from eegdl.estimators.evoked import xdawn_filters
from eegdl.training.store import InputStore
from eegdl.transforms.frontend import Frontend
from eegdl.transforms.options import is_list
from eegdl.transforms.scope import resolve_transform

SHRINKAGE = 0.02
_MOST_EVOKED_ROWS = 4000


def fitted_frontend(
    store: InputStore, choice: Choice | None, rows: np.ndarray, labels: np.ndarray
) -> Frontend:
    """The frontend that folds share, or with spatial filters a new one; `labels` are the rows'."""
    shared = store.frontend(choice)
    if shared.mixing is None:
        return shared
    options, count = shared.choice.options, len(shared.mixing)
    scope = {"modalities": ["eeg"], "crop": options["crop"]}

    def values(spec: dict[str, Any], rows: np.ndarray) -> np.ndarray:
        (x,) = store.transformed(store.frontend(resolve_transform(spec | scope)), rows)
        return x.cpu().double().numpy()

    if options["spatial"] == "csp":
        spec = {"name": "covariance", "bands": [_csp_band(options)], "shrink": False}
        matrices = values(spec, rows)
        by_class = csp_filters(matrices[:, 0], labels)
    else:
        some = np.argsort(labels, kind="stable")[:: -(-len(rows) // _MOST_EVOKED_ROWS)]
        signals = values({"name": "filtered", "band": [1, 20], "rate": 60}, rows[some])
        by_class = xdawn_filters(signals, labels[some], count)
    filters = by_class.swapaxes(0, 1).reshape(-1, by_class.shape[-1])[:count]
    frontend = Frontend(shared.choice, store.layouts, store.n_classes)
    frontend.mixing = torch.tensor(filters / np.linalg.norm(filters, axis=1, keepdims=True)).float()
    return frontend.to(store.device)


def _csp_band(options: dict[str, Any]) -> list[float]:
    """Mu and beta, unless the transform's own range does not hold them."""
    band = options.get("band", ())
    low, high = band if is_list(band) and len(band) == 2 else (8, 30)
    low, high = options.get("fmin", low), options.get("fmax", high)
    is_range = all(isinstance(edge, int | float) for edge in (low, high))
    return [low, high] if is_range and not (low <= 8 and high >= 30) else [8, 30]


def csp_filters(covariances: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(classes, filters, channels): each class against the rest, its most telling filters first."""
    power = np.trace(covariances, axis1=1, axis2=2)
    usual = np.median(power) or 1.0
    weights = 1 / np.maximum(power / usual, 1)  # An artefact counts no more than a usual trial.
    ridge = SHRINKAGE * usual / covariances.shape[-1] * np.eye(covariances.shape[-1])
    means = [
        np.average(covariances[labels == label], axis=0, weights=weights[labels == label]) + ridge
        for label in np.unique(labels)
    ]
    rising = np.array([linalg.eigh(mean, np.mean(means, axis=0))[1].T for mean in means])
    if len(means) == 2:  # What is weak in one class is strong in the other.
        return rising
    return np.stack([rising, rising[:, ::-1]], axis=2).reshape(len(means), -1, rising.shape[-1])
