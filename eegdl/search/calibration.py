"""Scaling a blend's confidence to how often it is right on held-out training trials."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import log_softmax

from eegdl.errors import InputError
from eegdl.estimators.linear import balancing
from eegdl.search.stacking import spreads
from eegdl.search.validation import inner_folds
from eegdl.splits.fold import Fold
from eegdl.training import ranks
from eegdl.training.blend import Blend, logits_of
from eegdl.training.fitting import fit
from eegdl.training.plan import Plan
from eegdl.training.predictors import Weights
from eegdl.training.store import InputStore
from eegdl.training.trainers import TrainerOptions

_PARTS, _ENOUGH_EXAMPLES = 3, 300
_POWERS = np.geomspace(1e-3, 100, 200)
_USUAL_LENGTH = 3.0


def is_cheap(plan: Plan) -> bool:
    """Networks would be trained several times more, and users' estimators are left as they are."""
    return plan.model.name == "auto" or (plan.family == "estimator" and not plan.model.is_outside)


def best_power(logits: np.ndarray, labels: np.ndarray, n_examples: int) -> float:
    """The likeliest inverse temperature, for classes that are equally likely.

    The rows count as `n_examples` independent ones. A weak prior on the length of the scaled logits
    keeps a few examples from giving either certainty or no confidence at all.
    """
    counts, length = n_examples * balancing(labels), spreads(logits)

    def log_posterior(power: float) -> float:
        own = log_softmax(power * logits, axis=1)[np.arange(len(labels)), labels]
        return counts @ own + np.log(power) - (power * length / _USUAL_LENGTH) ** 2 / 2

    return float(max(_POWERS, key=log_posterior))


def calibrated(
    blend: Blend,
    plan: Plan,
    store: InputStore,
    fold: Fold,
    options: TrainerOptions,
    start: Weights | None,
) -> Blend:
    """One power for all members, so that a single model's decisions stay as they are."""
    if blend.majority:
        return blend
    fold = fold.training_side()
    try:
        rows, logits = blend.held_out or held_out_logits(plan, store, fold, options, start)
    except InputError as error:
        options.warn(f"The probabilities are not calibrated, as that failed: {error}")
        return blend
    power = best_power(logits, fold.labels[rows], len(np.unique(fold.units[rows])))
    options.details["calibration"] = power
    return replace(blend, sharpness=[power * own for own in blend.sharpness], held_out=None)


def held_out_logits(
    plan: Plan,
    store: InputStore,
    fold: Fold,
    options: TrainerOptions,
    start: Weights | None = None,
    parts: int = _PARTS,
) -> tuple[np.ndarray, np.ndarray]:
    """Training rows, and their logits from fits of `plan` that did not see them."""
    borrows = plan.model.options.get("borrow") or plan.model.options.get("pretrain")
    rows, logits = fold.train[:0], list[np.ndarray]()
    for inner in inner_folds(fold if borrows else replace(fold, pool=fold.train), parts=parts):
        own = replace(options.staged(f"calibration{len(logits) + 1}"), details={})
        blend = fit(plan, store, inner, own, start)
        logits.append(logits_of(ranks.from_first(partial(store.probabilities, blend, inner.test))))
        rows = np.concatenate([rows, inner.test])
        if len(np.unique(fold.units[rows])) >= _ENOUGH_EXAMPLES:
            break
    return rows, np.concatenate(logits)
