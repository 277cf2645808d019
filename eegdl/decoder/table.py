"""The table that `Decoder.predict` gives."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegdl.decoder.prepared import Prepared
from eegdl.splits.labels import group_codes
from eegdl.trials import TRIAL_KEY, UNLABELLED

TRAINED_ON = "n_trained_on"
"""The key in a table's `attrs` that counts the labelled trials that the decoder was trained on."""


def prediction_table(
    prepared: Prepared, probabilities: np.ndarray, classes: list[str], min_confidence: float
) -> pd.DataFrame:
    """A row for each trial in `prepared`, whose (trials, classes) `probabilities` are given."""
    is_flagged, labels = prepared.empty_trials, pd.Series(dtype=object)
    if prepared.table is None:
        table = pd.DataFrame({"file": "", "trial": range(len(probabilities)), "onset": np.nan})
    else:
        firsts = prepared.table.drop_duplicates(TRIAL_KEY)
        table, labels = firsts[["file", "trial", "onset"]], firsts["label"]
        flags = prepared.table["artefact"] | prepared.is_empty
        is_flagged = flags.groupby(group_codes(prepared.table, TRIAL_KEY)).any().to_numpy()
    table = with_predictions(table, probabilities, classes)
    has_no_answer = (probabilities.max(axis=1) < min_confidence) | prepared.empty_trials
    table.loc[has_no_answer, "predicted"] = ""
    if labels.isin(classes).any():
        table["label"] = labels.to_numpy()
    if is_flagged.any():
        table["artefact"] = is_flagged
    return table


def joined_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of several recordings, of which only some may have labels or artefacts."""
    defaults = {"label": UNLABELLED, "artefact": False}
    optional = {name: x for name, x in defaults.items() if any(name in each for each in tables)}
    joined = pd.concat(
        each.drop(columns=[*optional], errors="ignore").assign(
            **{name: each.get(name, default) for name, default in optional.items()}
        )
        for each in tables
    )
    joined.attrs[TRAINED_ON] = sum(each.attrs.get(TRAINED_ON, 0) for each in tables)
    return joined


def with_predictions(
    table: pd.DataFrame, probabilities: np.ndarray, classes: Sequence[str]
) -> pd.DataFrame:
    """Add the columns `predicted` and `p_<class>`."""
    columns = {f"p_{name}": probabilities[:, i] for i, name in enumerate(classes)}
    predicted = np.array(classes, dtype=object)[probabilities.argmax(axis=1)]
    return table.reset_index(drop=True).assign(predicted=predicted, **columns)
