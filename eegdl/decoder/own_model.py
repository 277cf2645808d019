"""Fitting a model of a decoder's own kind to a few labelled trials of one person."""

import copy
from dataclasses import dataclass

import numpy as np
import torch

from eegdl.decoder.fitted import Fitted
from eegdl.errors import InputError, listing
from eegdl.estimators.freezing import freeze
from eegdl.estimators.linear import BalancedRidge
from eegdl.search.auto import Auto
from eegdl.search.calibration import held_out_logits
from eegdl.search.validation import PARTS, inner_folds
from eegdl.splits.fold import Fold
from eegdl.splits.labels import group_codes
from eegdl.training.blend import Blend
from eegdl.training.fitting import features, fit
from eegdl.training.plan import make_plan
from eegdl.training.predictors import Predictor
from eegdl.training.store import InputStore
from eegdl.training.trainers import TrainerOptions
from eegdl.trials import TRIAL_KEY, Trials

FEWEST_EXAMPLES = 3
"""Of each class: a model needs two to learn from while one is held out."""

EMBEDDING_PENALTY = 1.0


@dataclass(frozen=True, eq=False)
class OwnModel:
    """A fitted `blend`, with its `scores` for the `rows` from fits that did not see them."""

    blend: Blend
    rows: np.ndarray
    scores: np.ndarray
    n_examples: int


def fit_own_model(fitted: Fitted, trials: Trials, labels: np.ndarray) -> OwnModel:
    """`auto` chooses anew, a classical model is refitted, and a network gets a new class layer."""
    fold = _fold(trials, labels, fitted.description.classes)
    store, options = InputStore(trials, torch.device("cpu")), TrainerOptions({})
    first = fitted.blend.members[0]
    if auto := fitted.profile and fitted.profile.auto:
        without = [*(auto["without"] or ()), "networks"]
        blend = Auto(np.inf, auto["frequencies"], without).fit(store, fold, options)
        assert blend.held_out is not None
        rows, scores = blend.held_out
    elif first.plan.family == "network":
        blend, rows, scores = _new_class_layer(first, store, fold)
    else:
        plan = make_plan(**first.plan.specs())
        rows, scores = held_out_logits(plan, store, fold, options, parts=PARTS)
        blend = fit(plan, store, fold, options)
    return OwnModel(blend, rows, scores, len(np.unique(fold.units[rows])))


def _fold(trials: Trials, labels: np.ndarray, classes: list[str]) -> Fold:
    """All rows as a training side, in which the windows of a trial stay together."""
    table, rows = trials.table, np.arange(len(trials))
    units = group_codes(table, TRIAL_KEY)
    if trials.origin.preprocessing["resting"] and _rare_classes(units, labels, classes):
        # A recording of a resting state is one long trial, so stretches of it must do.
        place = table.groupby(TRIAL_KEY).cumcount() / np.bincount(units)[units]
        units = PARTS * units + (PARTS * place).to_numpy().astype(int)
    if rare := _rare_classes(units, labels, classes):
        raise InputError(
            f"that takes {FEWEST_EXAMPLES} trials of each class, and {listing(rare)} has fewer."
        )
    same = np.zeros(len(rows), int)
    return Fold(
        "adapt",
        train=rows,
        test=rows[:0],
        pool=rows,
        labels=labels,
        units=units,
        groups=units,
        subjects=same,
        classes=classes,
        is_pooled=False,
        holds_out="trial",
        seed=0,
        order=None,
        runs=same,
        clusters=same,
    )


def _rare_classes(units: np.ndarray, labels: np.ndarray, classes: list[str]) -> list[str]:
    counts = [len(np.unique(units[labels == label])) for label in range(len(classes))]
    return [name for name, count in zip(classes, counts, strict=True) if count < FEWEST_EXAMPLES]


def _new_class_layer(
    member: Predictor, store: InputStore, fold: Fold
) -> tuple[Blend, np.ndarray, np.ndarray]:
    """Ridge regression on the network's embeddings; a few trials could not train more of it."""
    embeddings = features(member, store, fold.train).reshape(len(fold.train), -1).astype(float)

    def ridge(rows: np.ndarray) -> BalancedRidge:
        return BalancedRidge(EMBEDDING_PENALTY).fit(embeddings[rows], fold.labels[rows])

    parts = list(inner_folds(fold))
    scores = np.concatenate([ridge(p.train).decision_function(embeddings[p.test]) for p in parts])
    own = copy.copy(member)  # It shares the network's weights.
    own.estimator, own.readout = None, freeze(ridge(fold.train))
    rows = np.concatenate([part.test for part in parts])
    return Blend.even([own]), rows, scores - scores.mean(axis=1, keepdims=True)
