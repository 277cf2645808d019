"""The folds' probabilities as tables, by window and by trial."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegdl.decoder.table import with_predictions
from eegdl.splits.fold import Fold
from eegdl.trials import TRIAL_KEY, Trials

GROUPING = ["unit", "cluster"]
"""The columns that only the intervals need."""


def by_window(trials: Trials, folds: Sequence[Fold], probabilities: Sequence[Any]) -> pd.DataFrame:
    """A row for each tested row of `trials`."""
    rows = np.concatenate([fold.test for fold in folds])
    names = np.repeat([fold.name for fold in folds], [len(fold.test) for fold in folds])
    table = trials.table.assign(unit=folds[0].units, cluster=folds[0].clusters).iloc[rows]
    table = table.assign(fold=names)[[*TRIAL_KEY, "window", "fold", "label", *GROUPING]]
    stacked = np.concatenate([np.reshape(p, (-1, len(trials.classes))) for p in probabilities])
    return with_predictions(table, stacked, trials.classes)


def by_trial(windows: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    return averaged(windows, TRIAL_KEY, classes)


def averaged(table: pd.DataFrame, keys: list[str], classes: list[str]) -> pd.DataFrame:
    """A row for each value of `keys` in each fold, with the mean probabilities."""
    groups = table.groupby([*keys, "fold", "label", *GROUPING], sort=False)
    means = groups[[f"p_{name}" for name in classes]].mean()
    return with_predictions(means.index.to_frame(index=False), means.to_numpy(), classes)
