"""Fitting any plan on one training side."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectorMixin

from eegdl.catalogue import Spec
from eegdl.errors import InputError
from eegdl.training import ranks
from eegdl.training.networks import Weights, train_network
from eegdl.training.pipelines import Blend, EstimatorPipeline, Pipeline, make_pipeline
from eegdl.training.plan import Plan, make_plan
from eegdl.training.side import TrainingSide
from eegdl.training.store import InputStore


def check_plan(plan: Plan, store: InputStore, n_classes: int) -> None:
    """Raise what fitting would raise about options and sizes, without training."""
    if plan.family == "blend":
        plan.model.build().check(store, n_classes)
    else:
        frontend = store.frontend(plan.transform)
        make_pipeline(plan, frontend, n_classes)
        frontend(store.signals(np.arange(1)))


def fit(plan: Plan, side: TrainingSide, start: Weights | None = None) -> Blend:
    if plan.family == "blend":
        return plan.model.build().fit(side)
    members: list[Pipeline] = []
    if plan.family == "estimator":
        frontend = side.store.frontend(plan.transform)
        members.append(EstimatorPipeline(plan, frontend, side.n_classes, side.seed))
    else:
        count = plan.model.options["ensemble"]
        for member in range(count):
            own = side.staged(f"seed{member}") if count > 1 else side
            members.append(train_network(plan, replace(own, seed=side.seed + 1000 * member), start))
    for pipeline in members:
        if pipeline.estimator is not None and ranks.is_first():
            fit_estimator(pipeline, features(pipeline, side.store, side.rows), side)
    return Blend.even(members)


def features(pipeline: Pipeline, store: InputStore, rows: np.ndarray) -> np.ndarray:
    """What the pipeline's estimator sees of these rows: features, or a network's embeddings."""
    parts = (store.transformed(pipeline.frontend, part) for part in store.batches(rows))
    return np.concatenate([pipeline.features(part) for part in parts])


def fit_estimator(pipeline: Pipeline, inputs: np.ndarray, side: TrainingSide) -> None:
    """Fit, recording the estimator's warnings and the features that it kept."""
    estimator, plan = pipeline.estimator, pipeline.plan
    chosen = plan.head if plan.family == "network" else plan.model
    if chosen.options.get("k", 0) > len(inputs):
        raise InputError(
            f"{chosen.group}.k={chosen.options['k']} exceeds the {len(inputs)} training trials."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        estimator.fit(inputs, side.labels[side.rows])
    for warning in caught:
        side.details.setdefault("warnings", []).append(str(warning.message))
    selector = _selector(estimator) if plan.family == "estimator" else None
    if selector is not None:
        names = np.array(pipeline.frontend.feature_names())[selector.get_support(indices=True)]
        side.details.setdefault("features", {})[side.stage] = names.tolist()


def _selector(estimator: Any) -> SelectorMixin | None:
    """The selector inside nested pipelines; it always sees the leading features as they came."""
    if isinstance(estimator, SelectorMixin):
        return estimator
    steps = getattr(estimator, "steps", None) or getattr(estimator, "transformers_", ())
    return next(filter(None, (_selector(step[1]) for step in steps)), None)


@dataclass
class Vote:
    """A majority vote of whole pipelines, each a model with its default transform."""

    members: list[Spec]

    def check(self, store: InputStore, n_classes: int) -> None:
        if not isinstance(self.members, list) or len(self.members) < 2:
            raise InputError(f"model.members={self.members} is not a list of two or more models.")
        for member in self.members:
            check_plan(make_plan(member), store, n_classes)

    def fit(self, side: TrainingSide) -> Blend:
        plans = [make_plan(member) for member in self.members]
        blends = [fit(plan, side.staged(f"{i}-{plan.model.name}")) for i, plan in enumerate(plans)]
        return replace(Blend.of(blends), majority=True)
