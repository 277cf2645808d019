"""Choosing a protocol, making its folds, and checking that none of them leaks."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from eegdl import catalogue
from eegdl.catalogue import Choice, Spec
from eegdl.errors import InputError, check_choice, check_number, listing
from eegdl.splits.fold import Fold
from eegdl.splits.labels import OWNER_KEYS, against_rest, group_codes, label_owner, shuffled
from eegdl.storage import slug
from eegdl.trials import Layout, Trials, as_name, natural_sorted

_ALWAYS_POOLED = ("cross_subject", "cross_stimulus", "all")


@dataclass(frozen=True)
class Controls:
    """The options of every protocol.

    pooled: one model for all subjects. leaky: allow a split that leaks. target: this class against
    the rest. shuffle_labels: a control that must score at chance. permutations: how many times to
    retrain on permuted labels, for a p-value.
    """

    pooled: bool = False
    leaky: bool = False
    target: str | None = None
    shuffle_labels: bool = False
    permutations: int = 0

    def __post_init__(self) -> None:
        for key in ("pooled", "leaky", "shuffle_labels"):
            check_choice(f"protocol.{key}", getattr(self, key), (True, False))
        check_number("protocol.permutations", self.permutations, 0, whole=True)


def resolve_protocol(spec: Spec | None, trials: Trials | None = None) -> Choice:
    default = "kfold" if trials is None else _default_protocol(trials)
    choice = catalogue.resolve("protocol", spec, default, (Controls,))
    catalogue.call(Controls, choice.options)
    return choice


def _default_protocol(trials: Trials) -> str:
    table = trials.table
    if table["held_out"].nunique() == 2:
        return "holdout"
    owner, suggested = label_owner(table), trials.origin.protocol
    if suggested and owner != "person" and table[suggested.removeprefix("cross_")].nunique() > 1:
        return suggested
    if owner == "trial" or table["subject"].nunique() == 1:
        return "kfold"
    within = ["label"] if owner == "person" else ["subject", "label"]
    counts = table.drop_duplicates(OWNER_KEYS[owner]).value_counts(within)
    enough = counts.min() >= catalogue.entry("protocol", "kfold")["folds"]
    return "kfold" if enough else "cross_subject"


def protocol_marks(protocol: Choice) -> dict[str, str]:
    """What must be said beside any score of this protocol."""
    marks = {}
    if protocol.options["leaky"]:
        marks["leaky"] = "Leaky split: related data may be on both sides, so the score is inflated."
    if protocol.options["shuffle_labels"]:
        marks["shuffled"] = "Shuffled labels: this is a control, and should score at chance."
    return marks


def relabel(trials: Trials, protocol: Choice, seed: int) -> Trials:
    """Apply the protocol's `shuffle_labels` and `target`."""
    controls = catalogue.call(Controls, protocol.options)
    if controls.shuffle_labels:
        trials = shuffled(trials, [seed])
    if controls.target is not None:
        trials = against_rest(trials, as_name(controls.target))
    return trials


def make_folds(trials: Trials, protocol: Choice, seed: int, prefix: str = "") -> list[Fold]:
    """Make and check all folds; `prefix` starts each scored fold's name."""
    controls = catalogue.call(Controls, protocol.options)
    owner = label_owner(trials.table)
    whole = "window" if controls.leaky else owner
    table = trials.table.assign(unit=group_codes(trials.table, OWNER_KEYS[whole]))
    table.attrs["units"] = "people" if whole == "person" else f"{whole}s"
    pooled = controls.pooled or protocol.name in _ALWAYS_POOLED or owner == "person"
    if protocol.name == "holdout":
        pooled |= table.groupby("subject")["held_out"].nunique().max() == 1
    seconds = 0.0 if controls.leaky else _overlap_reach(trials)
    sides: list[tuple[str, int, np.ndarray, np.ndarray]] = []
    for subject in [None] if pooled else natural_sorted(table["subject"].unique()):
        part = table if subject is None else table[table["subject"] == subject]
        rows = part.index.to_numpy()
        start = "" if subject is None else f"subject-{slug(subject)}"
        try:
            splits = protocol.build(table=part, seed=seed, in_order=seconds > 0)
            for turn, (name, is_test) in enumerate(splits):
                train, test = rows[~is_test], rows[is_test]
                _check_apart(table, train, test, owner)
                train = _purged(table, train, test, seconds)
                _check_classes(table, train, trials.classes, name)
                name = "_".join(filter(None, [start, name])) or protocol.name
                sides.append((prefix + name if len(test) else name, turn, train, test))
        except InputError as error:
            whom = "" if subject is None else f", subject {subject}"
            message = str(error).rstrip(".")
            raise InputError(f"protocol={protocol.name}{whom}: {message}.") from None
    pools = {
        turn: np.sort(np.concatenate([train for _, own, train, _ in sides if own == turn]))
        for turn in {turn for _, turn, _, _ in sides}
    }
    # Validation imitates the test where there are enough groups to hold some out.
    tested = {"cross_subject": "subject", "cross_stimulus": "stimulus"}.get(protocol.name)
    imitates = tested is not None and table[tested].nunique() >= 4
    fold = partial(
        Fold,
        labels=pd.Index(trials.classes).get_indexer(table["label"]),
        owners=group_codes(table, OWNER_KEYS[owner]),
        groups=group_codes(table, [str(tested) if imitates else "unit"]),
        subjects=group_codes(table, ["subject"]),
        classes=trials.classes,
        is_pooled=bool(pooled),
        seed=seed,
    )
    folds, taken = [], Counter[str]()
    for name, turn, train, test in sides:
        # Different ids can share a slug, or differ only in case, which some file systems ignore.
        taken[name.casefold()] += 1
        count = taken[name.casefold()]
        folds.append(fold(name if count == 1 else f"{name}~{count}", train, test, pools[turn]))
    return folds


def _check_apart(table: pd.DataFrame, train: np.ndarray, test: np.ndarray, owner: str) -> None:
    units = table["unit"].to_numpy()
    if np.isin(units[test], units[train]).any():
        raise InputError(
            f"each label belongs to a whole {owner}, and this split would put one {owner} on both "
            "sides. Use protocol=kfold or protocol=cross_subject, or accept an inflated score "
            "with protocol.leaky=true"
        )


def _check_classes(table: pd.DataFrame, train: np.ndarray, classes: list[str], name: str) -> None:
    present = set(table["label"].to_numpy()[train])
    if absent := [label for label in classes if label not in present]:
        raise InputError(
            f"the training side {name and f'of {name} '}has no trial of class {listing(absent)}. "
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
