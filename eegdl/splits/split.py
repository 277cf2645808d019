"""The one way from trials to checked folds, with all that must be said beside their scores."""

from dataclasses import dataclass, replace

import numpy as np

from eegdl import catalogue
from eegdl.catalogue import Choice
from eegdl.errors import listing
from eegdl.splits.copies import signatures
from eegdl.splits.design import Design, copy_warnings, find_copies, shuffled
from eegdl.splits.fold import Fold
from eegdl.splits.labels import against_rest
from eegdl.splits.splitting import Controls, make_folds
from eegdl.splits.timing import clock_guesses
from eegdl.trials import Trials, as_name, natural_sorted

_LEAKY = "Leaky split: related data may be on both sides, so the score is inflated."
_SHUFFLED = "Shuffled labels: this is a control, and should score at chance."
_CONFOUNDED = "Confounded with time: {}, so any slow change in the signal passes for the class."
_CLOCK_TELLS_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Split:
    """`trials` have the labels that the protocol asks for. `signatures` identify their rows.

    `clocks` hold, for the folds' test rows in turn, the classes that time alone would guess.
    """

    trials: Trials
    design: Design
    folds: list[Fold]
    signatures: np.ndarray
    clocks: list[np.ndarray]
    marks: dict[str, str]
    warnings: list[str]


def split(trials: Trials, protocol: Choice, seed: int) -> Split:
    controls = catalogue.call(Controls, protocol.options)
    prints = signatures(trials)
    links = find_copies(trials, prints)
    design = Design.of(trials.table, links, not controls.unordered)
    marks = {"leaky": _LEAKY} if controls.leaky else {}
    if controls.shuffle_labels:
        trials, marks["shuffled"] = shuffled(trials, design, [seed]), _SHUFFLED
    if controls.target is not None:
        trials = against_rest(trials, as_name(controls.target))
    if controls.shuffle_labels or controls.target is not None:
        # Blocks and owners are those of the recording, whatever they are now called.
        relabelled = Design.of(trials.table, links, not controls.unordered)
        design = relabelled if relabelled.units.max() < design.units.max() else design
    folds = make_folds(trials, protocol, seed, design)
    clocks = _clocks(trials, design, folds)
    if not controls.leaky and (cause := _confounding(trials, design, folds, clocks)):
        marks["confounded"] = _CONFOUNDED.format(cause) + _remedy(trials, design)
    return Split(trials, design, folds, prints, clocks, marks, copy_warnings(trials.table, links))


def marked(folds: list[Fold], marks: dict[str, str]) -> list[Fold]:
    """Start each scored fold's name with the marks, so that they reach its files and rows."""
    prefix = "".join(f"{mark}_" for mark in marks)
    return [replace(fold, name=prefix + fold.name) if len(fold.test) else fold for fold in folds]


def _clocks(trials: Trials, design: Design, folds: list[Fold]) -> list[np.ndarray]:
    first = folds[0]
    is_new_person = not np.isin(first.subjects[first.test], first.subjects[first.train]).any()
    # Across people, whole recordings are in the order of their names, which need not be time's.
    if design.order is None or not len(first.test) or (is_new_person and design.owner != "trial"):
        return []
    sides = [(fold.train, fold.test) for fold in folds]
    return list(clock_guesses(trials.table, design.order, first.labels, sides))


def _confounding(
    trials: Trials, design: Design, folds: list[Fold], clocks: list[np.ndarray]
) -> str:
    units, labels = design.units, folds[0].labels
    tested = np.concatenate([fold.test for fold in folds])
    if len(tested):
        parted = np.concatenate([f.test[np.isin(units[f.test], units[f.train])] for f in folds])
    else:
        first = np.unique(units, return_index=True)[1]
        is_lone = np.bincount(labels[first], minlength=labels.max() + 1)[labels] == 1
        parted = np.flatnonzero(is_lone & design.has_blocks)
    if len(parted):
        classes, subjects = (
            natural_sorted(trials.table[k].iloc[parted]) for k in ("label", "subject")
        )
        whose = (
            f" of subject {listing(subjects, 6)}" if trials.table["subject"].nunique() > 1 else ""
        )
        return f"class {listing(classes, 6)}{whose} comes in too few blocks to hold whole ones out"
    truth = labels[tested]
    for guesses in clocks:
        score = np.mean([np.mean(guesses[truth == label] == label) for label in np.unique(truth)])
        if (
            score >= _CLOCK_TELLS_ALL
            and len(np.unique(truth)) > 1
            and len(np.unique(units[tested])) > 3
        ):
            return "the place of a trial in time tells its class"
    return ""


def _remedy(trials: Trials, design: Design) -> str:
    remedy = " Record the classes in mixed order."
    if design.owner != "trial" or trials.table["onset"].isna().any():
        remedy += " If they were, and are only stored class by class, give protocol.unordered=true."
    return remedy
