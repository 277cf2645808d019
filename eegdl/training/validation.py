"""Scoring a plan inside the training side."""

from dataclasses import replace

import numpy as np

from eegdl.training.fitting import fit
from eegdl.training.plan import Plan
from eegdl.training.side import TrainingSide

PARTS = 5


def validate(plan: Plan, side: TrainingSide, n_splits: int) -> tuple[np.ndarray, np.ndarray]:
    """Fit without each of the first `n_splits` fifths; gives those rows and their probabilities."""
    parts = min(PARTS, len(np.unique(side.units[side.rows])))
    rows, probabilities = [], []
    for part in range(min(n_splits, parts)):
        rest, held = side.staged(f"part{part + 1}").split(parts, part)
        rows.append(held)
        probabilities.append(side.store.probabilities(fit(plan, replace(rest, details={})), held))
    return np.concatenate(rows), np.concatenate(probabilities)


def balanced_mean(values: np.ndarray, labels: np.ndarray) -> float:
    """The mean in which each class counts alike."""
    return float(np.average(values, weights=1 / np.bincount(labels)[labels]))
