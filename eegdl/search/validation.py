"""Scoring a plan inside the training side."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eegdl.splits.fold import Fold
from eegdl.training import ranks
from eegdl.training.blend import Blend
from eegdl.training.fitting import fit
from eegdl.training.plan import Plan
from eegdl.training.store import InputStore
from eegdl.training.trainers import TrainerOptions

PARTS = 5


@dataclass(frozen=True)
class Validation:
    """The rows held out, their probabilities, and the model fitted without each part."""

    rows: np.ndarray
    probabilities: np.ndarray
    blends: list[Blend]


def validate(
    plan: Plan, store: InputStore, fold: Fold, options: TrainerOptions, n_splits: int
) -> Validation:
    """Fit without each of the first `n_splits` fifths of the training side."""
    parts = min(PARTS, len(np.unique(fold.groups[fold.train])))
    rows, probabilities, blends = [], [], []
    for part in range(min(n_splits, parts)):
        inner = replace(fold.inner(parts, part, in_time=True), seed=fold.seed + part)
        blend = fit(plan, store, inner, replace(options.staged(f"part{part + 1}"), details={}))
        blends.append(blend)
        rows.append(inner.test)
        probabilities.append(ranks.from_first(partial(store.probabilities, blend, inner.test)))
    return Validation(np.concatenate(rows), np.concatenate(probabilities), blends)


def balanced_mean(values: np.ndarray, labels: np.ndarray) -> float:
    """The mean in which each class counts alike."""
    return float(np.average(values, weights=1 / np.bincount(labels)[labels]))
