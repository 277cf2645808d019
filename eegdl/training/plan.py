"""What to fit: a transform, a model and a head that are known to go together."""

from dataclasses import dataclass
from typing import Any, Literal

from eegdl import catalogue
from eegdl.catalogue import Choice, Spec
from eegdl.errors import InputError, check_choice, check_number, listing
from eegdl.models.base import Network, Optimisation
from eegdl.transforms.augmentation import Augmentation
from eegdl.transforms.frontend import Scope

Family = Literal["network", "estimator", "blend"]


@dataclass(frozen=True)
class Recipe:
    """How a network is trained.

    validation: share of the training side held out; with it the best epoch's weights are kept.
    patience: epochs without a better validation loss before stopping. average: share of the last
    epochs whose weights are averaged. ensemble: networks with different seeds. pretrain: epochs
    on the training sides of all subjects, before those on the fold's own.
    """

    epochs: int = 30
    batch_size: int = 32
    class_weight: str = "balanced"
    validation: float = 0.0
    patience: int | None = None
    average: float = 0.0
    ensemble: int = 1
    pretrain: int = 0

    def __post_init__(self) -> None:
        for key, least in {"epochs": 1, "batch_size": 2, "ensemble": 1, "pretrain": 0}.items():
            check_number(f"model.{key}", getattr(self, key), least, whole=True)
        check_choice("model.class_weight", self.class_weight, ("balanced", "none"))
        check_number("model.validation", self.validation, 0, 0.5)
        check_number("model.average", self.average, 0, 1)
        if self.patience is not None:
            check_number("model.patience", self.patience, 1, whole=True)
        if self.average and self.validation_share:
            raise InputError(
                "model.average keeps a mean of the last epochs, and model.validation or "
                "model.patience the best epoch. Choose one."
            )

    @property
    def validation_share(self) -> float:
        return self.validation or (0.2 if self.patience else 0.0)


@dataclass(frozen=True)
class Plan:
    """A blend has no transform of its own: each of its members is a plan."""

    model: Choice
    transform: Choice | None
    head: Choice

    @property
    def family(self) -> Family:
        return family(self.model.name)

    def as_dict(self) -> dict[str, Any]:
        transform = self.transform and self.transform.as_dict()
        return {"model": self.model.as_dict(), "transform": transform, "head": self.head.as_dict()}


def family(model: str) -> Family:
    if "transform" not in catalogue.entry("model", model):
        return "blend"
    target = catalogue.locate("model", model)
    return "network" if isinstance(target, type) and issubclass(target, Network) else "estimator"


def accepted_kinds(model: str) -> list[str]:
    if family(model) == "network":
        return list(catalogue.locate("model", model).accepts)
    return catalogue.entry("model", model).get("_accepts_", [])


def takes(model: str, transform: str) -> bool:
    """Whether a model can take a transform's output; anything can be flattened into features."""
    kinds = accepted_kinds(model)
    only = catalogue.entry("model", model).get("_transforms_")
    if only is not None:
        return transform in only
    return "features" in kinds or catalogue.locate("transform", transform).kind in kinds


def resolve_model(model: Spec) -> Choice:
    name = str(catalogue.split_spec(model)[0])
    shared = (Optimisation, Recipe, Augmentation) if family(name) == "network" else ()
    choice = catalogue.resolve("model", model, shared=shared)
    for options in shared:
        catalogue.call(options, choice.options)
    return choice


def make_plan(model: Spec, transform: Spec | None = None, head: Spec | None = None) -> Plan:
    """Resolve the three choices, refusing a combination that cannot work."""
    model_choice = resolve_model(model)
    name = model_choice.name
    head_choice = catalogue.resolve("head", head, "softmax")
    if head_choice.name != "softmax" and family(name) != "network":
        raise InputError(
            f"head={head_choice.name} works behind a network, and model={name} is not one. "
            f"Use head=softmax, or one of: {_models(lambda m: family(m) == 'network')}."
        )
    if family(name) == "blend":
        if any(catalogue.split_spec(transform)):
            raise InputError(f"model={name} chooses its own transforms; leave transform unset.")
        return Plan(model_choice, None, head_choice)
    default = catalogue.entry("model", name)["transform"]
    default_name = catalogue.split_spec(default)[0]
    given_name, given = catalogue.split_spec(transform)
    if given_name == default_name:
        transform = given
    chosen = catalogue.resolve("transform", transform, default, (Scope,))
    if not takes(name, chosen.name):
        valid = listing(t for t in catalogue.choices("transform") if takes(name, t))
        raise InputError(
            f"model={name} cannot take transform={chosen.name}. It takes: {valid}. Models that "
            f"take {chosen.name}: {_models(lambda m: takes(m, chosen.name))}."
        )
    return Plan(model_choice, chosen, head_choice)


def _models(condition: Any) -> str:
    return listing(filter(condition, catalogue.choices("model")))
