"""Weights for candidates' logits: a prior, moved as far as the validation trials warrant."""

import numpy as np
from scipy import optimize, special

from eegdl.estimators.linear import balancing

FREEDOM, NETWORK_FREEDOM = 0.4, 0.25
"""The prior's deviation for each weight, where logits have unit spread."""

NETWORK_SHARE = 0.4
_TILT, _LEAST_SHARE, _LEAST_TOTAL = 5, 0.04, 0.05


def spreads(logits: np.ndarray) -> np.ndarray:
    """(..., rows, classes) centred logits -> (...), their root mean square length."""
    return np.sqrt(np.mean(np.sum(logits**2, axis=-1), axis=-1)) + 1e-12


def centred_within(groups: np.ndarray, logits: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Subtract the mean, with classes weighted alike, in each group of rows that has all classes.

    The `logits` may be those of the first rows only.
    """
    centred = logits.copy()
    for group in np.unique(groups):
        rows = np.flatnonzero(groups[: len(logits)] == group)
        if len(np.unique(labels[rows])) == logits.shape[-1]:
            centred[rows] -= balancing(labels[rows]) @ logits[rows]
    return centred


def favoured(
    logits: np.ndarray, labels: np.ndarray, n_examples: int, prior: np.ndarray
) -> np.ndarray:
    """The prior, tilted towards candidates that do well alone; the fewer examples, the less.

    Without this, the many that tell nothing would dilute a lone one that tells all.
    """
    margins = logits[:, np.arange(len(labels)), labels] @ balancing(labels) / spreads(logits)
    return prior * (margins.clip(0) + 0.5 / np.sqrt(n_examples)) ** _TILT


def stack(
    logits: np.ndarray,
    labels: np.ndarray,
    n_examples: int,
    prior: np.ndarray,
    freedom: float,
    usual_total: tuple[float, float] = (1.5, 2.0),
) -> np.ndarray:
    """The likeliest factors, none negative, for a sum of (candidates, rows, classes) logits.

    The rows count as `n_examples` independent ones, with the classes alike. Beforehand, each
    weight is thought near its share of `prior`, times a total with this mean and deviation.
    """
    scales, shares = spreads(logits), prior / prior.sum()
    unit, truth = logits / scales[:, None, None], np.eye(logits.shape[-1])[labels]
    counts, (mean, deviation) = n_examples * balancing(labels), usual_total

    def loss_and_gradient(values: np.ndarray) -> tuple[float, np.ndarray]:
        total, weights = values[0], values[1:]
        logs = special.log_softmax(np.tensordot(weights, unit, 1), axis=-1)
        moved, unusual = (weights - total * shares) / freedom, (total - mean) / deviation
        loss = -counts @ np.sum(logs * truth, axis=1) + (moved @ moved + unusual**2) / 2
        slopes = np.tensordot(unit, counts[:, None] * (np.exp(logs) - truth), 2) + moved / freedom
        return loss, np.r_[unusual / deviation - moved @ shares / freedom, slopes]

    start, bounds = np.r_[1, shares], [(0.2, None), *[(0, None)] * len(shares)]
    weights = optimize.minimize(loss_and_gradient, start, jac=True, bounds=bounds).x[1:]
    if weights.sum() < _LEAST_TOTAL:  # Nothing validates, so the prior decides, without confidence.
        weights = _LEAST_TOTAL * shares
    kept = np.where(weights >= min(_LEAST_SHARE * weights.sum(), weights.max()), weights, 0)
    return kept * weights.sum() / kept.sum() / scales


def of_classical(
    logits: np.ndarray,
    labels: np.ndarray,
    n_examples: int,
    prior: np.ndarray,
    freedom: float = FREEDOM,
) -> np.ndarray:
    return stack(logits, labels, n_examples, favoured(logits, labels, n_examples, prior), freedom)


def with_networks(
    factors: np.ndarray,
    classical: np.ndarray,
    networks: np.ndarray,
    labels: np.ndarray,
    n_examples: int,
) -> np.ndarray:
    """Rescale the classical `factors`, and add one for each network.

    Both kinds of logits are of the one part of the training side that the networks did not see.
    """
    blended = np.tensordot(factors, classical, 1)
    prior = np.r_[1 - NETWORK_SHARE, np.full(len(networks), NETWORK_SHARE / len(networks))]
    logits, usual_total = np.concatenate([blended[None], networks]), (float(spreads(blended)), 0.5)
    found = stack(logits, labels, n_examples, prior, NETWORK_FREEDOM, usual_total)
    return np.r_[found[0] * factors, found[1:]]
