"""Several predictors as one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax
from torch import Tensor

from eegdl.training.predictors import NetworkPredictor, Predictor
from eegdl.transforms.frontend import Frontend


def logits_of(probabilities: np.ndarray) -> np.ndarray:
    logs = np.log(probabilities.clip(1e-100))
    return logs - logs.mean(axis=-1, keepdims=True)


@dataclass
class Blend:
    """A weighted mean of fitted predictors; a single model is a blend of one.

    Each member's probabilities are first raised to the power `sharpness`, and scaled to sum to 1.
    With `majority`, each member casts one vote, and probabilities only break ties.
    With `product`, those powers are multiplied instead, and `weights` only describe the blend.
    """

    members: list[Predictor]
    weights: list[float]
    sharpness: list[float]
    majority: bool = False
    product: bool = False

    def probabilities(self, outputs: Mapping[Frontend, Sequence[Tensor]]) -> np.ndarray:
        """Classify rows, given the output of each of `frontends` for them."""
        each = np.stack([member.classify(outputs[member.frontend]) for member in self.members])
        if self.product:
            return softmax(np.tensordot(self.sharpness, logits_of(each), 1), axis=-1)
        if any(power != 1 for power in self.sharpness):
            each = each.clip(1e-12) ** np.array(self.sharpness)[:, None, None]
            each /= each.sum(axis=-1, keepdims=True)
        if self.majority:
            tie_break = 0.5 / len(each)
            each = (1 - tie_break) * np.eye(each.shape[-1])[each.argmax(-1)] + tie_break * each
        return np.average(each, axis=0, weights=self.weights)

    @property
    def frontends(self) -> list[Frontend]:
        return list(dict.fromkeys(member.frontend for member in self.members))

    @property
    def networks(self) -> list[NetworkPredictor]:
        return [member for member in self.members if isinstance(member, NetworkPredictor)]

    @classmethod
    def even(cls, members: list[Predictor]) -> "Blend":
        return cls(members, [1.0] * len(members), [1.0] * len(members))

    @classmethod
    def of(cls, blends: Sequence["Blend"]) -> "Blend":
        """Join blends, each with the same weight."""
        members = [member for blend in blends for member in blend.members]
        weights = [own / sum(blend.weights) for blend in blends for own in blend.weights]
        return cls(members, weights, [own for blend in blends for own in blend.sharpness])
