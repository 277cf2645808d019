"""The folds' probabilities as tables, by window and by trial."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegdl.decoder.decoder import with_predictions
from eegdl.splits.fold import Fold
from eegdl.trials import TRIAL_KEY, Trials


def by_window(trials: Trials, folds: Sequence[Fold], probabilities: Sequence[Any]) -> pd.DataFrame:
    """A row for each tested row of `trials`."""
    rows = np.concatenate([fold.test for fold in folds])
    names = np.repeat([fold.name for fold in folds], [len(fold.test) for fold in folds])
    table = trials.table.iloc[rows].assign(fold=names, unit=folds[0].owners[rows])
    table = table[[*TRIAL_KEY, "window", "fold", "label", "unit"]]
    stacked = np.concatenate([np.reshape(p, (-1, len(trials.classes))) for p in probabilities])
    return with_predictions(table, stacked, trials.classes)


def by_trial(windows: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    return averaged(windows, [*TRIAL_KEY, "fold", "label", "unit"], classes)


def averaged(table: pd.DataFrame, keys: list[str], classes: list[str]) -> pd.DataFrame:
    means = table.groupby(keys, sort=False)[[f"p_{name}" for name in classes]].mean()
    return with_predictions(means.index.to_frame(index=False), means.to_numpy(), classes)
