"""Predictors: a transform, a model and a head, from trials to class probabilities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegdl import outside
from eegdl.catalogue import Choice
from eegdl.errors import InputError
from eegdl.estimators.outside import probabilities, seeded
from eegdl.estimators.readout import Readout
from eegdl.training.plan import Plan, accepted_kinds
from eegdl.transforms.frontend import Frontend

Weights = dict[str, Tensor]


class Predictor(nn.Module):
    """A frontend and what classifies its output. Making one checks that the sizes fit."""

    estimator: Any = None

    def __init__(
        self, plan: Plan, frontend: Frontend, n_classes: int, seed: int, readout: Readout | None
    ) -> None:
        """A stored predictor has the `readout` of its estimator, in place of the estimator."""
        super().__init__()
        self.plan, self.frontend, self.n_classes = plan, frontend, n_classes
        self.seed, self.readout = seed, readout

    @property
    def has_estimator(self) -> bool:
        return self.estimator is not None or self.readout is not None

    def frozen(self) -> Readout | None:
        """The estimator as plain arrays, if it has that form."""
        if self.readout or self.estimator is None or self.estimator_choice.is_outside:
            return self.readout
        from eegdl.estimators.freezing import freeze

        return freeze(self.estimator)

    @property
    def estimator_choice(self) -> Choice:
        return self.plan.head if self.plan.family == "network" else self.plan.model

    def estimator_inputs(self, transformed: Sequence[Tensor]) -> Tensor:
        """What the estimator sees of the frontend's output."""
        raise NotImplementedError

    @torch.no_grad()
    def features(self, transformed: Sequence[Tensor]) -> np.ndarray:
        inputs = self.estimator_inputs(transformed).cpu()
        return (inputs if self.plan.family == "network" else inputs.double()).numpy()

    def representation(self, transformed: Sequence[Tensor]) -> np.ndarray | None:
        """The (rows, features) that the last classifier sees, or None if they cannot be had."""
        if self.readout is None:
            return None
        return self.readout.features(self.estimator_inputs(transformed))

    def classify(self, transformed: Sequence[Tensor]) -> np.ndarray:
        """Give (rows, classes) probabilities from the frontend's output."""
        if self.readout is not None:
            return self.readout.probabilities(self.estimator_inputs(transformed))
        chosen, features = self.estimator_choice, self.features(transformed)
        if not chosen.is_outside:
            return probabilities(self.estimator, features, self.n_classes)
        name, shape = f"{chosen.group}={chosen.name}", (len(features), self.n_classes)
        with outside.blamed(f"{name} cannot predict from inputs {features.shape}"):
            found = np.asarray(probabilities(self.estimator, features, self.n_classes), float)
        if found.shape != shape or not (found.sum(axis=1) > 0).all():
            raise InputError(
                f"{name} must predict class indices from 0 to {self.n_classes - 1}, or give a "
                f"number for each class, of shape {shape}. It gives other values or NaN."
            )
        return found


class EstimatorPredictor(Predictor):
    def __init__(
        self,
        plan: Plan,
        frontend: Frontend,
        n_classes: int,
        seed: int = 0,
        readout: Readout | None = None,
    ) -> None:
        super().__init__(plan, frontend, n_classes, seed, readout)
        kinds = accepted_kinds(plan.model)
        self.flat = "features" in kinds or frontend.kind == "features"
        joins_flat = self.flat and len(frontend.shapes) > 1
        shape = (frontend.n_values,) if joins_flat else frontend.joined_shape()
        # pyRiemann's estimators, like most others, take one matrix a trial.
        self.lone_matrix = "any" in kinds and frontend.kind == "covariance" and shape[0] == 1
        if readout is not None:
            return
        self.estimator = plan.model.build(
            n_channels=shape[0],
            n_times=shape[-1],
            n_classes=n_classes,
            seed=seed,
            sfreq=frontend.rates[0],
            shape=shape,
            names=frontend.feature_names() if frontend.kind == "features" else None,
        )
        if plan.model.is_outside:
            self.estimator = seeded(self.estimator, seed, f"model={plan.model.name}")

    def estimator_inputs(self, transformed: Sequence[Tensor]) -> Tensor:
        parts = [x.flatten(1) if self.flat else x for x in transformed]
        joined = torch.cat(parts, dim=1)
        return joined[:, 0] if self.lone_matrix and not self.flat else joined


def make_predictor(
    plan: Plan, frontend: Frontend, n_classes: int, seed: int = 0, readout: Readout | None = None
) -> Predictor:
    if plan.family != "network":
        return EstimatorPredictor(plan, frontend, n_classes, seed, readout)
    from eegdl.training.network_predictor import NetworkPredictor

    return NetworkPredictor(plan, frontend, n_classes, seed, readout)


def portable_state(module: nn.Module) -> Weights:
    return {name: x.detach().cpu().contiguous().clone() for name, x in module.state_dict().items()}
