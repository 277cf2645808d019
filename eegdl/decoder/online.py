"""Online adaptation: following the bias in a decoder's scores, trial by trial and without labels.

A new person, another day or a drying electrode shifts the model's features. A linear class layer
turns that shift into a bias that is added to every trial's scores, so that one class always wins.
Subtracting the running mean of the scores removes the bias, as recentring a person's covariances
does (Zanini et al., 2018). But it also removes the class itself where most trials are of one class.

So the bias is followed by an interacting multiple model filter (Blom and Bar-Shalom, 1988): one
Kalman filter for each hypothesis, weighted by how well it has predicted the scores. A hypothesis
joins a size of bias with a mix of classes, which is either the usual one or mostly one class.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax


class _Bias(NamedTuple):
    """The standard deviations of a bias at the start and of its change in one trial, in spreads."""

    size: float
    drift: float
    probability: float


_BIASES = (
    _Bias(size=0.15, drift=0.01, probability=0.65),  # Like the data that the decoder knows.
    _Bias(size=1.5, drift=0.03, probability=0.25),  # Another day or another person.
    _Bias(size=15.0, drift=0.3, probability=0.1),  # Another set-up, or a failing electrode.
)

USUAL_MIX_PROBABILITY = 0.5
"""That the classes come as often as in training. The rest is shared among "mostly one class"."""

MOSTLY = 0.9
"""The share of the trials that one class has under such a hypothesis."""

TRIALS_BETWEEN_CHANGES = 100
"""How long a hypothesis is expected to hold."""

OUTLIER = 3.0
"""Standard deviations. A trial that lies further out, as with an artefact, counts as this far."""

_NOISE_PRIOR_TRIALS = 4  # The training data's spread counts as so many trials of the new signal.
_NOISE_MEMORY_TRIALS = 50


@dataclass(frozen=True, eq=False)
class UsualScores:
    """A decoder's scores on its training data. Scores are log probabilities, less their mean.

    Attributes:
        spread: their standard deviation.
        class_means: (classes, classes), the mean scores of each class's trials, in spreads.
        shares: (classes,), how often each class came.
    """

    spread: float
    class_means: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray, labels: np.ndarray, shares: np.ndarray) -> "UsualScores":
        """Summarise (rows, classes) `scores`, which may be a sample with other class `shares`."""
        means = np.array([scores[labels == label].mean(axis=0) for label in range(len(shares))])
        weights = (shares / np.bincount(labels))[labels]
        spread = float(np.sqrt(weights @ mean_square(scores - shares @ means))) or 1.0
        return cls(spread, means / spread, shares)


def mean_square(scores: np.ndarray) -> np.ndarray:
    """Over the last axis. Scores sum to zero, so they have one degree of freedom fewer."""
    return np.sum(scores**2, axis=-1) / (scores.shape[-1] - 1)


def likely_bias(usual: UsualScores, measured: np.ndarray, n_trials: float) -> np.ndarray:
    """Shrink a bias that was `measured` on labelled trials, as far as chance could explain it."""
    sizes, _, priors = np.array(_BIASES).T
    variances = sizes**2 + 1 / n_trials
    costs = mean_square(measured / usual.spread) / variances + np.log(variances)
    probabilities = softmax(np.log(priors) - costs * (len(measured) - 1) / 2)
    return measured * (probabilities @ (sizes**2 / variances))


class BiasTracker:
    """Estimates the bias in one recording's scores from the trials so far.

    Call `update` with each trial's scores in the order of time, and then `corrected`.
    """

    def __init__(self, usual: UsualScores) -> None:
        self._spread = usual.spread
        n_classes = len(usual.shares)
        one_class = np.where(np.eye(n_classes), MOSTLY, (1 - MOSTLY) / (n_classes - 1))
        mixes = np.vstack([usual.shares, one_class])
        of_mixes = [USUAL_MIX_PROBABILITY, *[(1 - USUAL_MIX_PROBABILITY) / n_classes] * n_classes]
        sizes, drifts, of_biases = np.array(_BIASES).T
        # Each array has a row for each hypothesis, and is in spreads.
        self._priors = self._probabilities = np.outer(of_biases, of_mixes).ravel()
        self._expected = np.tile(mixes @ usual.class_means, (len(_BIASES), 1))
        self._drift_variances = np.repeat(drifts**2, len(mixes))
        self._variances = np.repeat(sizes**2, len(mixes))
        self._biases = np.zeros_like(self._expected)
        self._noise, self._n_trials, self._previous = 1.0, 0, np.zeros(n_classes)

    @property
    def bias(self) -> np.ndarray:
        """The present estimate, a value for each class."""
        return self._spread * (self._probabilities @ self._biases)

    @property
    def gain(self) -> float:
        """At most 1. Scores that vary more than in training are noisier, and not surer."""
        return min(self._noise**-0.5, 1.0)

    def corrected(self, scores: np.ndarray) -> np.ndarray:
        return self.gain * (scores - self.bias)

    def update(self, scores: np.ndarray) -> None:
        """Take in one trial's (classes,) scores."""
        scores = scores / self._spread
        self._measure_noise(scores)
        self._let_hypotheses_change()
        # Someone whose scores vary little has classes that lie close together, too.
        errors = scores - self._biases - np.sqrt(self._noise) * self._expected
        variances = self._variances + self._drift_variances
        error_variances = variances + self._noise
        distances = np.sqrt(mean_square(errors) / error_variances)
        # Beyond OUTLIER the cost grows only as a logarithm, so that one trial settles nothing.
        excess = np.maximum(distances / OUTLIER, 1)
        costs = (distances / excess) ** 2 + 2 * np.log(excess) + np.log(error_variances)
        self._probabilities = softmax(np.log(self._probabilities) - costs * (len(scores) - 1) / 2)
        kalman_gains = variances / error_variances
        self._biases = self._biases + (kalman_gains / excess)[:, None] * errors
        self._variances = variances * (1 - kalman_gains)

    def _measure_noise(self, scores: np.ndarray) -> None:
        """From the differences between neighbouring trials, which no slow bias changes."""
        if self._n_trials:
            variance = min(mean_square(scores - self._previous) / 2, OUTLIER**2 * self._noise)
            count = min(self._n_trials + _NOISE_PRIOR_TRIALS, _NOISE_MEMORY_TRIALS)
            self._noise = max(self._noise + (variance - self._noise) / count, 1e-12)
        self._n_trials, self._previous = self._n_trials + 1, scores

    def _let_hypotheses_change(self) -> None:
        """Any hypothesis may just have begun, so each takes on a little of the overall estimate."""
        changed = self._priors / TRIALS_BETWEEN_CHANGES
        overall = self._probabilities @ self._biases
        apart = mean_square(self._biases - overall)
        overall_variance = self._probabilities @ (self._variances + apart)
        self._probabilities = (1 - 1 / TRIALS_BETWEEN_CHANGES) * self._probabilities + changed
        share = changed / self._probabilities
        self._variances = (1 - share) * (self._variances + share * apart) + share * overall_variance
        self._biases = self._biases + share[:, None] * (overall - self._biases)
