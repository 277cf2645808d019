"""Pipelines from trials to class probabilities, and blends of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegdl import catalogue
from eegdl.errors import InputError
from eegdl.models.base import Inputs, Network, Optimisation
from eegdl.training.plan import Plan, accepted_kinds
from eegdl.transforms.frontend import Frontend, standardise


class Pipeline(nn.Module):
    """A frontend and what classifies its output. Making one checks that the sizes fit."""

    estimator: Any = None

    def __init__(self, plan: Plan, frontend: Frontend, n_classes: int) -> None:
        super().__init__()
        self.plan, self.frontend, self.n_classes = plan, frontend, n_classes

    def features(self, transformed: Sequence[Tensor]) -> np.ndarray:
        """What the estimator sees of the frontend's output."""
        raise NotImplementedError

    def classify(self, transformed: Sequence[Tensor]) -> np.ndarray:
        """Give (rows, classes) probabilities from the frontend's output."""
        return self.estimator.predict_proba(self.features(transformed))

    def _joined_shape(self, shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
        """The shape of all modalities stacked along their first axis."""
        if len({shape[1:] for shape in shapes}) > 1:
            found = ", ".join(map("{} {}".format, self.frontend.layouts, shapes))
            raise InputError(
                f"model={self.plan.model.name} needs one shape for all modalities, but "
                f"transform={self.frontend.choice.name} gives {found}. Choose with "
                "data.modalities, or use model=multibranch, svm or auto."
            )
        return (sum(shape[0] for shape in shapes), *shapes[0][1:])


class EstimatorPipeline(Pipeline):
    def __init__(self, plan: Plan, frontend: Frontend, n_classes: int, seed: int = 0) -> None:
        super().__init__(plan, frontend, n_classes)
        self.flat = "features" in accepted_kinds(plan.model.name)
        self.estimator = plan.model.build(
            n_classes=n_classes,
            seed=seed,
            sfreq=frontend.rates[0],
            shape=(frontend.n_values,)
            if self.flat and len(frontend.shapes) > 1
            else self._joined_shape(frontend.shapes),
            names=frontend.feature_names() if frontend.kind == "features" else None,
        )

    def features(self, transformed: Sequence[Tensor]) -> np.ndarray:
        parts = [x.flatten(1) if self.flat else x for x in transformed]
        return torch.cat(parts, dim=1).cpu().double().numpy()


class NetworkPipeline(Pipeline):
    """As a module it maps one tensor of trials a modality to the network's logits."""

    network: Network

    def __init__(self, plan: Plan, frontend: Frontend, n_classes: int, seed: int = 0) -> None:
        super().__init__(plan, frontend, n_classes)
        self.has_time_axis = frontend.kind in ("signal", "bands") or (
            "time" in list(frontend.axes[0])[-1]
        )
        for i, shape in enumerate(frontend.shapes):
            shared = (1, *shape[:-1], 1 if self.has_time_axis else shape[-1])
            self.register_buffer(f"mean{i}", torch.zeros(shared))
            self.register_buffer(f"std{i}", torch.ones(shared))
        optimisation = asdict(catalogue.call(Optimisation, plan.model.options))
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            self.network = plan.model.build(optimisation, n_classes=n_classes, **self._sizes())
        self.estimator = plan.head.build(seed=seed)

    def _sizes(self) -> dict[str, Any]:
        frontend = self.frontend
        if self.plan.model.target.branched:
            return {
                "n_bands": [math.prod(shape[:-2]) for shape in frontend.shapes],
                "n_channels": [shape[-2] for shape in frontend.shapes],
                "n_times": [shape[-1] for shape in frontend.shapes],
                "modalities": list(frontend.layouts),
            }
        shapes = frontend.shapes
        if frontend.kind == "bands":
            shapes = [(bands * channels, times) for bands, channels, times in shapes]
        shape = self._joined_shape(shapes)
        sizes = {"n_channels": shape[0], "n_rows": shape[1], "n_times": shape[-1]}
        return sizes | {"sfreq": frontend.rates[0]}

    def scaling(self) -> list[tuple[Tensor, Tensor]]:
        """Each modality's training mean and deviation."""
        count = len(self.frontend.shapes)
        return [(self.get_buffer(f"mean{i}"), self.get_buffer(f"std{i}")) for i in range(count)]

    def arrange(self, scaled: Sequence[Tensor]) -> Inputs:
        """Join the modalities, and bands, in the way that the network takes them."""
        if self.network.branched:
            return list(scaled)
        parts = [x.flatten(1, 2) if self.frontend.kind == "bands" else x for x in scaled]
        return parts[0] if len(parts) == 1 else torch.cat(parts, dim=1)

    def _inputs(self, transformed: Sequence[Tensor]) -> Inputs:
        pairs = zip(transformed, self.scaling(), strict=True)
        return self.arrange([standardise(x, mean, std) for x, (mean, std) in pairs])

    def forward(self, *signals: Tensor) -> Tensor:
        return self.network(self._inputs(self.frontend(signals)))

    @torch.no_grad()
    def features(self, transformed: Sequence[Tensor]) -> np.ndarray:
        return self.network.embed(self._inputs(transformed)).cpu().numpy()

    @torch.no_grad()
    def classify(self, transformed: Sequence[Tensor]) -> np.ndarray:
        if self.estimator is not None:
            return super().classify(transformed)
        return self.network(self._inputs(transformed)).cpu().double().softmax(-1).numpy()


def make_pipeline(plan: Plan, frontend: Frontend, n_classes: int, seed: int = 0) -> Pipeline:
    kind = NetworkPipeline if plan.family == "network" else EstimatorPipeline
    return kind(plan, frontend, n_classes, seed)


@dataclass
class Blend:
    """A weighted mean of fitted pipelines; a single model is a blend of one.

    Each member's probabilities are first raised to the power `sharpness`, and scaled to sum to 1.
    With `majority`, each member casts one vote, and probabilities only break ties.
    """

    members: list[Pipeline]
    weights: list[float]
    sharpness: list[float]
    majority: bool = False

    def probabilities(self, outputs: Mapping[Frontend, Sequence[Tensor]]) -> np.ndarray:
        """Classify rows, given the output of each of `frontends` for them."""
        each = np.stack([member.classify(outputs[member.frontend]) for member in self.members])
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

    @classmethod
    def even(cls, members: list[Pipeline]) -> "Blend":
        return cls(members, [1.0] * len(members), [1.0] * len(members))

    @classmethod
    def of(cls, blends: Sequence["Blend"], weights: Any = 1.0, sharpness: Any = 1.0) -> "Blend":
        """Join blends; `weights` and `sharpness` have one value, or one for each blend."""
        joined = cls([], [], [])
        values = (np.broadcast_to(value, len(blends)).tolist() for value in (weights, sharpness))
        for blend, weight, power in zip(blends, *values, strict=True):
            joined.members += blend.members
            joined.weights += [weight * own / sum(blend.weights) for own in blend.weights]
            joined.sharpness += [power * own for own in blend.sharpness]
        return joined
