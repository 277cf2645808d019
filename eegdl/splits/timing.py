"""The order of the trials: blocks of one label, stretches of time, and what a clock can tell."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import gammaln

from eegdl.splits.labels import OWNER_KEYS, group_codes
from eegdl.trials import natural_sorted

_BLOCKED_Z, _LEAST_EXCESS, _UNLIKELY = 3.1, 0.2, 1e-3
_BINS, _REACH = 40, 0.1


def time_order(table: pd.DataFrame) -> np.ndarray:
    """Each row's place in time, subject by subject. Without onsets, trial numbers give it."""
    ranks = [
        pd.Index(natural_sorted(table[key])).get_indexer(table[key]) for key in OWNER_KEYS["run"]
    ]
    within = [
        pd.factorize(table["file"])[0],
        table["onset"].fillna(0),
        table["trial"],
        table["window"],
    ]
    return np.argsort(np.lexsort([*ranks, *within][::-1]))


def block_codes(table: pd.DataFrame, owner: str, order: np.ndarray) -> np.ndarray:
    """Number the label's owners, so that those in one block of a label share a number.

    A block is any streak where labels repeat far more than by chance, or else a streak that
    chance would hardly give. So a randomised design has none.
    """
    owners = group_codes(table, OWNER_KEYS[owner])
    if owner == "person":
        return owners
    units = table.assign(owner=owners).iloc[np.argsort(order)].drop_duplicates("owner")
    series = group_codes(units, OWNER_KEYS["run" if owner == "trial" else "person"])
    labels, subjects = pd.factorize(units["label"])[0], pd.factorize(units["subject"])[0]
    follows = np.r_[False, np.diff(series) == 0]
    repeats = follows & np.r_[False, np.diff(labels) == 0]
    counts = pd.crosstab(subjects, labels).to_numpy()
    sizes = counts.sum(axis=1)
    chance = (counts * (counts - 1)).sum(axis=1) / np.maximum(sizes * (sizes - 1), 1)
    n_pairs, n_repeats = (np.bincount(subjects, x) for x in (follows, repeats))
    # Rows of (excess, its most, its variance): for each subject, and for all together.
    each = np.stack(
        [n_repeats - n_pairs * chance, n_pairs * (1 - chance), n_pairs * chance * (1 - chance)]
    )
    is_blocked = _is_far_above(each) | _is_far_above(each.sum(axis=1))
    streaks = np.cumsum(~repeats) - 1
    lengths = np.bincount(streaks)[streaks]
    own, total = counts[subjects, labels], sizes[subjects]
    is_unlikely = _log_streak_chance(lengths, own, total) < np.log(_UNLIKELY)
    is_whole_class = (lengths == own) & (own < total) & (own >= (4 if owner == "trial" else 2))
    in_block = repeats & (is_blocked[subjects] | is_unlikely | is_whole_class)
    if not in_block.any():
        return owners
    blocks = np.empty(len(units), int)
    blocks[units["owner"]] = np.cumsum(~in_block) - 1
    return blocks[owners]


def _is_far_above(sums: np.ndarray) -> np.ndarray:
    excess, most, variance = sums
    return (excess > _BLOCKED_Z * np.sqrt(variance)) & (excess > _LEAST_EXCESS * most)


def _log_streak_chance(length: np.ndarray, own: np.ndarray, total: np.ndarray) -> np.ndarray:
    """A bound on the chance of such a streak anywhere, when `own` of `total` have the label."""

    def falling(n: np.ndarray) -> np.ndarray:
        return gammaln(n + 1) - gammaln(n - length + 1)

    return np.log(total) + falling(own) - falling(total)


def stretches(table: pd.DataFrame, parts: int, fewest_runs: int) -> np.ndarray:
    """Deal each subject's units into at most `parts` stretches of time; a number for each row.

    Stretches are whole runs if there are `fewest_runs`. Where that, or plain time, would leave a
    class out of training or alone in a test, each class is cut on its own.
    """
    units = (
        table[["unit", "subject", "run", "label", "order"]]
        .sort_values("order")
        .drop_duplicates("unit")
    )
    numbers: dict[int, int] = {}
    for _, own in units.groupby("subject"):
        numbers.update(zip(own["unit"], _stretch_numbers(own, parts, fewest_runs), strict=True))
    return table["unit"].map(numbers).to_numpy()


def _stretch_numbers(units: pd.DataFrame, parts: int, fewest_runs: int) -> np.ndarray:
    labels, runs = pd.factorize(units["label"])[0], pd.factorize(units["run"])[0]
    n_runs, position = runs.max() + 1, np.arange(len(units))
    tries = [runs * min(parts, n_runs) // n_runs] if n_runs >= fewest_runs else []
    tries.append(position * parts // len(units))
    for numbers in tries:
        counts = np.zeros((parts, labels.max() + 1))
        np.add.at(counts, (numbers, labels), 1)
        n_classes = np.count_nonzero(counts[np.unique(numbers)], axis=1)
        if n_classes.min() > 1 and (counts.max(axis=0) <= 0.75 * counts.sum(axis=0)).all():
            return numbers
    sizes = np.bincount(labels)
    within = pd.Series(position).groupby(labels).cumcount().to_numpy()
    return within * min(parts, max(sizes.min(), 2)) // sizes[labels]


def clock_guesses(
    table: pd.DataFrame,
    order: np.ndarray,
    labels: np.ndarray,
    sides: list[tuple[np.ndarray, np.ndarray]],
) -> Iterator[np.ndarray]:
    """The class of each (train, test) side's test rows as told by time alone, for three clocks.

    They are the place among the subject's trials, the place in the run, and the nearest
    training trial. A slow drift in the signal is such a clock.
    """
    subjects, n_classes = group_codes(table, ["subject"]), labels.max() + 1
    distance = np.abs(np.subtract.outer(np.arange(_BINS), np.arange(_BINS))) / _BINS
    # A trial's own place is left out: no drift is fine enough to learn a fixed, well-mixed order.
    kernel = np.exp(-distance / _REACH) * (distance > 1.5 / _BINS)
    for within in (subjects, group_codes(table, OWNER_KEYS["run"])):
        ranks = pd.Series(order).groupby(within)
        bins = ((ranks.rank() - 0.5) / ranks.transform("size") * _BINS).to_numpy(int)
        guesses = []
        for train, test in sides:
            counts = np.zeros((subjects.max() + 1, _BINS, n_classes))
            weights = 1 / np.bincount(labels[train])[labels[train]]
            np.add.at(counts, (subjects[train], bins[train], labels[train]), weights)
            # A person who is not on the training side is judged by the others' schedule.
            counts[~counts.any(axis=(1, 2))] = counts.sum(axis=0)
            guesses.append((kernel @ counts).argmax(axis=-1)[subjects[test], bins[test]])
        yield np.concatenate(guesses)
    guesses = []
    for train, test in sides:
        earlier = train[np.argsort(order[train])]
        middles = (order[earlier][1:] + order[earlier][:-1]) / 2
        guesses.append(labels[earlier[np.searchsorted(middles, order[test])]])
    yield np.concatenate(guesses)
