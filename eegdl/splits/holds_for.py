"""Whom a score holds for: a new person, another session, or only the sessions trained on."""

from collections.abc import Sequence

import pandas as pd

from eegdl.splits.fold import Fold
from eegdl.splits.held_out import parted_rows


def holds_for(table: pd.DataFrame, folds: Sequence[Fold]) -> str | None:
    """Give "new person", "new session" or "same session", by what the folds really keep apart."""
    sides = [(fold.train, fold.test) for fold in folds if len(fold.test)]
    if not sides:
        return None
    if not len(parted_rows(table, "subject", sides)):
        return "new person"
    return "same session" if len(parted_rows(table, "session", sides)) else "new session"
