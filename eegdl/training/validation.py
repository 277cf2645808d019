"""Scoring a plan inside the training side."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eegdl.training import ranks
from eegdl.training.fitting import fit
from eegdl.training.pipelines import Blend
from eegdl.training.plan import Plan
from eegdl.training.side import TrainingSide

PARTS = 5


@dataclass(frozen=True)
class Validation:
    """The rows held out, their probabilities, and the model fitted without each part."""

    rows: np.ndarray
    probabilities: np.ndarray
    blends: list[Blend]


def validate(plan: Plan, side: TrainingSide, n_splits: int) -> Validation:
    """Fit without each of the first `n_splits` fifths of the training side."""
    parts = min(PARTS, len(np.unique(side.units[side.rows])))
    rows, probabilities, blends = [], [], []
    for part in range(min(n_splits, parts)):
        rest, held = side.staged(f"part{part + 1}").split(parts, part)
        blends.append(fit(plan, replace(rest, details={}, seed=side.seed + part)))
        rows.append(held)
        probabilities.append(ranks.from_first(partial(side.store.probabilities, blends[-1], held)))
    return Validation(np.concatenate(rows), np.concatenate(probabilities), blends)


def balanced_mean(values: np.ndarray, labels: np.ndarray) -> float:
    """The mean in which each class counts alike."""
    return float(np.average(values, weights=1 / np.bincount(labels)[labels]))
