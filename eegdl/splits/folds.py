"""Choosing a protocol, making its folds, and checking that none of them leaks."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eegdl import catalogue
from eegdl.catalogue import Choice, Spec
from eegdl.errors import InputError, check_choice, check_number, listing
from eegdl.splits.copies import joined
from eegdl.splits.design import Design
from eegdl.splits.fold import Fold
from eegdl.splits.labels import OWNER_KEYS, group_codes, label_owner
from eegdl.splits.protocols import same_groups
from eegdl.storage import slug
from eegdl.trials import Layout, Trials, natural_sorted

_ALWAYS_POOLED = ("cross_subject", "cross_stimulus", "all")


@dataclass(frozen=True)
class Controls:
    """The options of every protocol.

    pooled: one model for all subjects. leaky: allow a split that leaks. target: this class against
    the rest. shuffle_labels: a control that must score at chance. permutations: how many times to
    retrain on permuted labels, for a p-value. unordered: the rows are not in the order of time.
    unrelated: subjects are not those whom `init`'s decoder saw under the same ids.
    """

    pooled: bool = False
    leaky: bool = False
    target: str | None = None
    shuffle_labels: bool = False
    permutations: int = 0
    unordered: bool = False
    unrelated: bool = False

    def __post_init__(self) -> None:
        for key in ("pooled", "leaky", "shuffle_labels", "unordered", "unrelated"):
            check_choice(f"protocol.{key}", getattr(self, key), (True, False))
        check_number("protocol.permutations", self.permutations, 0, whole=True)


def resolve_protocol(spec: Spec | None, trials: Trials | None = None) -> Choice:
    default = (
        "kfold" if trials is None else _default_protocol(trials, catalogue.split_spec(spec)[1])
    )
    choice = catalogue.resolve("protocol", spec, default, (Controls,))
    catalogue.call(Controls, choice.options)
    return choice


def _default_protocol(trials: Trials, options: dict[str, Any]) -> str:
    table = trials.table
    if table["held_out"].nunique() == 2:
        return "holdout"
    owner, suggested = label_owner(table), trials.origin.protocol
    if suggested and owner != "person" and table[suggested.removeprefix("cross_")].nunique() > 1:
        return suggested
    if owner != "trial" and table["subject"].nunique() > 1:
        within = ["label"] if owner == "person" else ["subject", "label"]
        counts = table.drop_duplicates(OWNER_KEYS[owner]).value_counts(within)
        if counts.min() < catalogue.entry("protocol", "kfold")["folds"]:
            return "cross_subject"
    is_shuffled = options.get("leaky") or options.get("unordered") or "repeats" in options
    return "kfold" if owner == "person" or is_shuffled else "cross_time"


def make_folds(
    trials: Trials, protocol: Choice, seed: int, design: Design | None = None
) -> list[Fold]:
    """Make and check all folds. Without a `design`, no row is taken for a copy."""
    controls = catalogue.call(Controls, protocol.options)
    design = design or Design.of(trials.table, is_ordered=not controls.unordered)
    table = trials.table.assign(
        owner=design.owners,
        unit=design.units,
        order=np.arange(len(trials)) if design.order is None else design.order,
        copy=joined(np.arange(len(trials)), design.links),
    )
    if controls.leaky:
        table["owner"] = table["unit"] = table["copy"] = group_codes(table, OWNER_KEYS["window"])
    whole = "window" if controls.leaky else design.owner
    table.attrs = {"owner": whole, "units": "people" if whole == "person" else f"{whole}s"}
    pooled = controls.pooled or protocol.name in _ALWAYS_POOLED or design.owner == "person"
    if protocol.name == "holdout":
        pooled |= table.groupby("subject")["held_out"].nunique().max() == 1
    seconds = 0.0 if controls.leaky else _overlap_reach(trials)
    sides: list[tuple[str, int, np.ndarray, np.ndarray]] = []
    for subject in [None] if pooled else natural_sorted(table["subject"].unique()):
        rows = table.index if subject is None else table.index[table["subject"] == subject]
        try:
            try:
                own = _sides(table, rows.to_numpy(), protocol, seed, seconds)
            except InputError:
                if not design.has_blocks or controls.leaky:
                    raise
                # Too few blocks: they are parted, for which the run is marked as confounded.
                table.loc[rows, "unit"] = len(table) + design.with_copies[rows]
                own = _sides(table, rows.to_numpy(), protocol, seed, seconds)
        except InputError as error:
            whom = "" if subject is None else f", subject {subject}"
            message = str(error).rstrip(".")
            raise InputError(f"protocol={protocol.name}{whom}: {message}.") from None
        start = "" if subject is None else f"subject-{slug(subject)}"
        for turn, (name, train, test) in enumerate(own):
            sides.append(
                ("_".join(filter(None, [start, name])) or protocol.name, turn, train, test)
            )
    pools = {turn: _pool(table, sides, turn) for turn in {turn for _, turn, _, _ in sides}}
    # Validation imitates the test where there are enough groups to hold some out.
    tested = {"cross_subject": "subject", "cross_stimulus": "stimulus"}.get(protocol.name)
    imitates = tested is not None and table[tested].nunique() >= 4
    fold = partial(
        Fold,
        labels=pd.Index(trials.classes).get_indexer(table["label"]),
        units=design.units,
        groups=pd.factorize(same_groups(table, table[tested]) if imitates else table["unit"])[0],
        subjects=group_codes(table, ["subject"]),
        classes=trials.classes,
        is_pooled=bool(pooled),
        seed=seed,
        order=None if imitates or controls.leaky else design.order,
        runs=group_codes(table, OWNER_KEYS["run"]),
        clusters=_clusters(table, design, protocol),
    )
    folds, taken = [], Counter[str]()
    for name, turn, train, test in sides:
        # Different ids can share a slug, or differ only in case, which some file systems ignore.
        taken[name.casefold()] += 1
        count = taken[name.casefold()]
        distinct = name if count == 1 else f"{name}~{count}"
        folds.append(fold(distinct, train, test, np.union1d(pools[turn], train)))
    return folds


def _clusters(table: pd.DataFrame, design: Design, protocol: Choice) -> np.ndarray:
    """The sessions, runs or left-out stimuli among which the classes' shares differ most."""
    kinds = {"trial": ["session", "run"], "run": ["session"]}.get(design.owner, [])
    groupings = [group_codes(table, OWNER_KEYS[kind]) for kind in kinds]
    if protocol.name == "cross_stimulus" and design.owner != "person":
        groupings.append(group_codes(table, ["stimulus"]))
    labels, none = table["label"].to_numpy(), np.zeros(len(table), int)
    return max([none, *groupings], key=lambda groups: design.share_contrast(groups, labels))


def _sides(
    table: pd.DataFrame, rows: np.ndarray, protocol: Choice, seed: int, seconds: float
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """The name, training rows and test rows of each fold of some rows."""
    owners, units = table["owner"].to_numpy(), table["unit"].to_numpy()
    classes, sides = natural_sorted(table["label"].unique()), []
    for name, is_test in protocol.build(table=table.iloc[rows], seed=seed, in_order=seconds > 0):
        train, test = rows[~is_test], rows[is_test]
        if np.isin(owners[test], owners[train]).any():
            owner = table.attrs["owner"]
            raise InputError(
                f"each label belongs to a whole {owner}, and this split would put one {owner} on "
                "both sides. Use protocol=kfold or protocol=cross_subject, or accept an inflated "
                "score with protocol.leaky=true"
            )
        # A protocol that splits by something else, such as the session, may part a unit.
        apart = train[~np.isin(units[train], units[test])]
        if len(train) and not len(apart):
            raise InputError("every training trial is a copy of a tested one, or in its block")
        train = _purged(table, apart, test, seconds)
        _check_classes(table, train, classes, name)
        sides.append((name, train, test))
    return sides


def _pool(
    table: pd.DataFrame, sides: list[tuple[str, int, np.ndarray, np.ndarray]], turn: int
) -> np.ndarray:
    """All subjects' training rows in one turn, but for copies of what any of them tests."""
    train, test = (np.concatenate([side[i] for side in sides if side[1] == turn]) for i in (2, 3))
    units, copies = table["unit"].to_numpy(), table["copy"].to_numpy()
    return train[~np.isin(units[train], units[test]) & ~np.isin(copies[train], copies[test])]


def _check_classes(table: pd.DataFrame, train: np.ndarray, classes: list[str], name: str) -> None:
    present = set(table["label"].to_numpy()[train])
    if absent := [label for label in classes if label not in present]:
        whose = f" of {name}" if name else ""
        raise InputError(
            f"the training side{whose} has no trial of class {listing(absent)}. "
            "Leave the class or subject out (data.events, data.subjects), or set "
            "protocol.pooled=true"
        )


def _overlap_reach(trials: Trials) -> float:
    """The trials' length if some of them share samples, else 0."""
    first = Layout.of(next(iter(trials.signals.values())))
    start, end = trials.origin.preprocessing.get("window") or (0, first.n_inner / first.sfreq)
    seconds = end - start - 0.02
    cues = trials.table.drop_duplicates(OWNER_KEYS["trial"]).sort_values("onset")
    gaps = cues.groupby([*OWNER_KEYS["run"], "file"])["onset"].diff()
    return seconds if (gaps < seconds).any() else 0.0


def _purged(table: pd.DataFrame, train: np.ndarray, test: np.ndarray, seconds: float) -> np.ndarray:
    """Drop training trials that share samples with a test trial."""
    if not seconds or not len(test):
        return train
    recordings = group_codes(table, [*OWNER_KEYS["run"], "file"])
    times = table["onset"].to_numpy() + recordings * (table["onset"].max() + 2 * seconds)
    tested = np.sort(times[test][np.isfinite(times[test])])
    first, last = np.searchsorted(tested, [times[train] - seconds, times[train] + seconds])
    return train[first == last]
