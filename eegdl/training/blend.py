"""Several predictors as one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.special import softmax
from torch import Tensor

from eegdl.training.predictors import Predictor
from eegdl.transforms.frontend import Frontend

if TYPE_CHECKING:
    from eegdl.training.network_predictor import NetworkPredictor


def logits_of(probabilities: np.ndarray) -> np.ndarray:
    logs = np.log(probabilities.clip(1e-300))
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
    held_out: tuple[np.ndarray, np.ndarray] | None = None
    """Training rows, with logits that were not fitted to them, if fitting gave such."""
    bias: list[float] | None = None
    """What an adapted `product` subtracts from each class's log probability."""
    for_adapting: "Blend | None" = None
    """The blend that does best once each recording's bias is removed, if that is another one."""

    def probabilities(self, outputs: Mapping[Frontend, Sequence[Tensor]]) -> np.ndarray:
        """Classify rows, given the output of each of `frontends` for them."""
        each = np.stack([member.classify(outputs[member.frontend]) for member in self.members])
        if self.product:
            logits = np.tensordot(self.sharpness, logits_of(each), 1)
            return softmax(logits - np.array(self.bias or 0.0), axis=-1)
        if any(power != 1 for power in self.sharpness):
            each = softmax(np.array(self.sharpness)[:, None, None] * logits_of(each), axis=-1)
        if self.majority:
            tie_break = 0.5 / len(each)
            each = (1 - tie_break) * np.eye(each.shape[-1])[each.argmax(-1)] + tie_break * each
        return np.average(each, axis=0, weights=self.weights)

    @property
    def all_members(self) -> list[Predictor]:
        """The members, followed by those that only `for_adapting` has."""
        return list(dict.fromkeys(self.members + (self.for_adapting or self).members))

    @property
    def frontends(self) -> list[Frontend]:
        return list(dict.fromkeys(member.frontend for member in self.members))

    @property
    def networks(self) -> list["NetworkPredictor"]:
        found = [member for member in self.members if member.plan.family == "network"]
        return cast(list["NetworkPredictor"], found)

    @classmethod
    def even(cls, members: list[Predictor]) -> "Blend":
        return cls(members, [1.0] * len(members), [1.0] * len(members))

    @classmethod
    def of(cls, blends: Sequence["Blend"]) -> "Blend":
        """Join blends, each with the same weight."""
        members = [member for blend in blends for member in blend.members]
        weights = [own / sum(blend.weights) for blend in blends for own in blend.weights]
        return cls(members, weights, [own for blend in blends for own in blend.sharpness])
