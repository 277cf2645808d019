"""`model=auto`: cross-validate a few candidates inside the training side, and blend them."""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax

from eegdl.errors import InputError, check_number
from eegdl.search import candidates
from eegdl.search.validation import PARTS, Validation, balanced_mean, validate
from eegdl.splits.fold import Fold
from eegdl.training.blend import Blend
from eegdl.training.fitting import check_plan, fit
from eegdl.training.plan import Plan
from eegdl.training.store import InputStore
from eegdl.training.trainers import TrainerOptions

SHARPNESS_GRID = np.geomspace(0.02, 4, 40)
TOLERANCE = 2.0
"""Standard errors behind the best at which a candidate keeps 60% of the best one's weight."""
LEAST_WEIGHT = 0.1


class _OutOfTime(Exception):
    pass


@dataclass
class Auto:
    """`seconds` is the time for one decoder. The first candidate always runs."""

    seconds: float = 600.0

    def check(self, store: InputStore, n_classes: int) -> None:
        check_number("model.seconds", self.seconds, 0)
        check_plan(next(iter(candidates.classical(store.layouts, True).values())), store, n_classes)

    def fit(self, store: InputStore, fold: Fold, options: TrainerOptions) -> Blend:
        deadline = time.monotonic() + self.seconds
        plans = candidates.classical(store.layouts, store.is_cued) | candidates.networks(
            store, fold
        )
        tried: dict[str, tuple[Validation, Blend]] = {}
        skipped = []
        for name, plan in plans.items():
            try:
                limit = deadline if tried else np.inf
                tried[name] = _try(plan, store, fold, options.staged(name), limit)
            except _OutOfTime:
                skipped.append(f"{name} (out of time)")
                options.warn(
                    f"auto ran out of model.seconds before {name}, so its result depends on the "
                    "machine's speed."
                )
            except InputError as error:
                if not tried:
                    raise
                skipped.append(f"{name} ({error})")
        rows = next(iter(tried.values()))[0].rows
        labels = fold.labels[rows]
        held_out = [validation.probabilities for validation, _ in tried.values()]
        sharpness, weights = weigh(held_out, labels, fold.owners[rows])
        options.details["choice"] = _record(list(tried), held_out, labels, weights, skipped)
        kept = np.flatnonzero(weights)
        blends = [blend for _, blend in tried.values()]
        return Blend.of([blends[i] for i in kept], weights[kept], sharpness[kept])


def _try(
    plan: Plan, store: InputStore, fold: Fold, options: TrainerOptions, deadline: float
) -> tuple[Validation, Blend]:
    """A classical model is refitted on all rows; the validated networks form an ensemble."""

    def on_epoch(stage: str, epoch: int, epochs: int) -> None:
        if options.on_epoch:
            options.on_epoch(stage, epoch, epochs)
        if time.monotonic() > deadline:
            raise _OutOfTime

    if time.monotonic() > deadline:
        raise _OutOfTime
    check_plan(plan, store, len(fold.classes))
    validation = validate(plan, store, fold, replace(options, on_epoch=on_epoch), PARTS)
    if plan.family == "estimator":
        return validation, fit(plan, store, fold, options)
    options.details["pretrained"] = fold.has_others
    return validation, Blend.of(validation.blends)


def weigh(
    held_out: list[np.ndarray], labels: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each candidate's sharpness and weight, from its validation probabilities.

    The sharpness is the power of the probabilities with the best balanced log-likelihood. The
    weight falls as a Gaussian of how many standard errors that likelihood is behind the best.
    """
    shares = 1 / np.bincount(labels)[labels]
    shares /= shares.sum()
    codes = np.unique(owners, return_inverse=True)[1]
    sharpness, likelihoods = [], []
    for probabilities in held_out:
        scaled = SHARPNESS_GRID[:, None, None] * np.log(probabilities.clip(1e-12))
        each = log_softmax(scaled, axis=-1)[:, np.arange(len(labels)), labels]
        best = np.argmax(each @ shares)
        sharpness.append(SHARPNESS_GRID[best])
        likelihoods.append(each[best])
    behind = likelihoods[np.argmax(np.array(likelihoods) @ shares)] - np.array(likelihoods)
    gaps = behind @ shares
    errors = [np.linalg.norm(np.bincount(codes, shares * (b - b @ shares))) for b in behind]
    weights = np.exp(-0.5 * (gaps / (TOLERANCE * np.maximum(errors, 1e-9))) ** 2)
    weights[weights < LEAST_WEIGHT] = 0
    return np.array(sharpness), weights / weights.sum()


def _record(
    names: list[str],
    held_out: list[np.ndarray],
    labels: np.ndarray,
    weights: np.ndarray,
    skipped: list[str],
) -> dict[str, object]:
    rows = [
        {
            "name": name,
            "weight": float(weight),
            "validation_balanced_accuracy": balanced_mean(p.argmax(axis=1) == labels, labels),
        }
        for name, p, weight in zip(names, held_out, weights, strict=True)
    ]
    order = [i for i in np.argsort(-weights, kind="stable") if weights[i]]
    summary = ", ".join(f"{names[i]} {weights[i]:.0%}" for i in order)
    summary += f"; skipped {', '.join(skipped)}" if skipped else ""
    return {"summary": summary, "candidates": rows, "skipped": skipped}
