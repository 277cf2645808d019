"""The ways to split rows into a training and a test side.

Each takes a table, and yields a name and a test mask for each fold. Rows with the same `unit` must
stay together, those with the same `copy` are one signal, and `order` is the place in time.
A protocol's file in `conf/protocol` declares what it holds out; see `held_out.py`.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from sklearn.model_selection import RepeatedStratifiedKFold, StratifiedKFold, StratifiedShuffleSplit

from eegdl.errors import InputError, check_number, listing
from eegdl.splits.labels import OWNER_KEYS, group_codes
from eegdl.splits.timing import stretches
from eegdl.storage import slug
from eegdl.trials import as_names, natural_sorted

Splits = Iterator[tuple[str, np.ndarray]]

_TRIAL_COUNTS = (0, 5, 10, 20)


def holdout(table: pd.DataFrame) -> Splits:
    """The official split."""
    test = table["held_out"].to_numpy()
    if test.all() or not test.any():
        raise InputError(
            f"no {'training' if test.all() else 'test'} side of an official split is there. "
            "Add its files (or a split column in the manifest), or use protocol=kfold"
        )
    yield "", test


def kfold(
    table: pd.DataFrame,
    seed: int,
    in_order: bool,
    folds: int = 5,
    repeats: int = 1,
    tested: int | None = None,
) -> Splits:
    """Stratified folds; `in_order` makes them stretches of time, for trials that overlap.

    With `tested`, only so many of the folds are run.
    """
    check_number("protocol.folds", folds, 2, whole=True)
    tested = folds if tested is None else tested
    check_number("protocol.tested", tested, 1, folds, whole=True)
    check_number("protocol.repeats", repeats, 1, whole=True)
    units = _units(table, folds, "Lower protocol.folds, or leave the class out")
    splitter = RepeatedStratifiedKFold(n_splits=folds, n_repeats=repeats, random_state=seed)
    if in_order and repeats == 1:
        splitter = StratifiedKFold(folds)
    for i, (_, test) in enumerate(splitter.split(units, units)):
        repeat = f"repeat-{i // folds + 1}_" if repeats > 1 else ""
        if i % folds < tested:
            yield f"{repeat}fold-{i % folds + 1}", table["unit"].isin(units.index[test]).to_numpy()


def shuffle(table: pd.DataFrame, seed: int, repeats: int = 10, test_size: float = 0.3) -> Splits:
    """Repeated stratified random splits."""
    check_number("protocol.repeats", repeats, 1, whole=True)
    check_number("protocol.test_size", test_size, 0.01, 0.9)
    units = _units(table, 2, "Leave the class out")
    n_classes = units.nunique()
    n_test = int(np.clip(round(test_size * len(units)), n_classes, len(units) - n_classes))
    splitter = StratifiedShuffleSplit(repeats, test_size=n_test, random_state=seed)
    for i, (_, test) in enumerate(splitter.split(units, units)):
        yield f"repeat-{i + 1}", table["unit"].isin(units.index[test]).to_numpy()


def cross_time(table: pd.DataFrame, folds: int | None = None) -> Splits:
    """Each subject's runs in up to five groups; with too few runs, stretches of time."""
    if folds is not None:
        check_number("protocol.folds", folds, 2, whole=True)
    remedy = "Lower protocol.folds, or leave the class out" if folds else "Leave it out"
    _units(table, folds or 2, remedy)
    # Training on half the trials misses many weak effects; only another day is worth that.
    fewest_runs = folds or (2 if table["session"].nunique() > 1 else 3)
    runs = table.assign(run=group_codes(table, OWNER_KEYS["run"]))
    numbers = stretches(runs, folds or 5, fewest_runs)
    for i, number in enumerate(np.unique(numbers)):
        yield f"fold-{i + 1}", numbers == number


def cross_run(table: pd.DataFrame) -> Splits:
    """Each run of each session in turn."""
    several = table["session"].nunique() > 1
    return _leave_out(
        table, "run", table["session"] + "-" + table["run"] if several else table["run"]
    )


def cross_session(table: pd.DataFrame) -> Splits:
    """Each session in turn."""
    return _leave_out(table, "session", table["session"])


def cross_subject(table: pd.DataFrame, seed: int, folds: int | None = None) -> Splits:
    """Each subject in turn, or `folds` random groups of subjects."""
    return _leave_out(table, "subject", table["subject"], folds, seed)


def new_subject(
    table: pd.DataFrame,
    seed: int,
    trials: Sequence[int] | int = _TRIAL_COUNTS,
    folds: int | None = None,
) -> Splits:
    """As `cross_subject`. `calibration_rows.py` then sets each subject's first trials aside."""
    _check_trial_counts(trials)
    return cross_subject(table, seed, folds)


def new_session(
    table: pd.DataFrame,
    trials: Sequence[int] | int = _TRIAL_COUNTS,
    sessions: list[str] | None = None,
) -> Splits:
    """As `cross_session`; or the given `sessions` all at once, such as the later days."""
    _check_trial_counts(trials)
    if sessions is None:
        return cross_session(table)
    is_new = table["session"].isin(as_names(sessions)).to_numpy()
    if set(as_names(sessions)) - set(table["session"]) or is_new.all() or not is_new.any():
        raise InputError(
            f"protocol.sessions={sessions} must name some but not all of the sessions, which are "
            f"{listing(natural_sorted(table['session']))}"
        )
    return iter([("", is_new)])


def _check_trial_counts(trials: Sequence[int] | int) -> None:
    if trials in ([], ()):
        raise InputError("protocol.trials is empty. Give numbers of trials, such as [0,5,10]")
    for count in trials if isinstance(trials, list | tuple) else [trials]:
        check_number("protocol.trials", count, 0, whole=True)


def cross_stimulus(table: pd.DataFrame, seed: int, folds: int | None = None) -> Splits:
    """Each stimulus in turn, or `folds` random groups of stimuli."""
    return _leave_out(table, "stimulus", table["stimulus"], folds, seed)


def everything(table: pd.DataFrame) -> Splits:
    """One fold that trains on every row, and tests none."""
    yield "all", np.zeros(len(table), bool)


def same_groups(table: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Give a run or subject that is mostly a copy of another the name of that other."""
    original = values.groupby(table["copy"]).transform("first")
    shares = original.groupby(values).value_counts(normalize=True)
    return values.replace(dict(shares.index[shares > 0.5]))


def _leave_out(
    table: pd.DataFrame, what: str, values: pd.Series, folds: int | None = None, seed: int = 0
) -> Splits:
    copies = " that is no copy" if values.nunique() > 1 else ""
    values = same_groups(table, values)
    names = natural_sorted(values.unique())
    if len(names) < 2:
        raise InputError(
            f"there is only one {what}{copies}, so none can be left out. Use protocol=kfold"
        )
    if folds is None:
        for name in names:
            yield f"{what}-{slug(name)}", (values == name).to_numpy()
        return
    check_number("protocol.folds", folds, 2, len(names), whole=True)
    for i, group in enumerate(
        np.array_split(np.random.default_rng(seed).permutation(names), folds)
    ):
        yield f"fold-{i + 1}", values.isin(group).to_numpy()


def _units(table: pd.DataFrame, least: int, remedy: str) -> pd.Series:
    """The label of each unit."""
    units = table.groupby("unit")["label"].first()
    counts = units.value_counts()
    if counts.min() < least:
        raise InputError(
            f"class {counts.idxmin()} is too small: it has {counts.min()} of the "
            f"{table.attrs['units']} that are split, and needs {least}. {remedy}"
        )
    return units
