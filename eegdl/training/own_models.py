"""Telling what a user's model is, and so what a file in `conf/model` would say of it."""

from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

from torch import nn

from eegdl import catalogue, outside
from eegdl.errors import InputError, check_choice
from eegdl.models.base import Network
from eegdl.models.wrapping import own_training, trains_itself
from eegdl.training.randomness import own_stream

FAMILIES = ("network", "lightning", "estimator")
"""eegdl trains a `network`. A `lightning` module has its own training step and optimiser."""

_USUAL_TRANSFORMS = {
    "any": "raw",
    "signal": "raw",
    "bands": "bands",
    "image": "scalogram",
    "covariance": "covariance",
    "features": "time_frequency",
}
_STAND_IN_SIZES = {"n_channels": 8, "n_times": 256, "n_classes": 2, "n_rows": 8, "sfreq": 128.0}


def described(spec: dict[str, Any]) -> dict[str, Any]:
    """Fill in `_family_`, `_accepts_` and the default `transform`, where they are left out."""
    code = catalogue.code_of(spec)
    found: dict[str, Any] = {}
    if "_family_" not in spec or "_accepts_" not in spec:
        found = _look_at(code, _example(code, spec), spec["name"])
    spec = found | spec | {"_target_": code}
    check_choice("model._family_", spec["_family_"], FAMILIES)
    kinds = spec["_accepts_"] if isinstance(spec["_accepts_"], list) else [spec["_accepts_"]]
    for kind in kinds or [None]:
        check_choice("model._accepts_", kind, _USUAL_TRANSFORMS)
    if spec["_family_"] == "lightning" and spec.setdefault("class_weight", "none") != "none":
        raise InputError(f"model={spec['name']} has its own loss, so leave model.class_weight out.")
    hides_values = isinstance(code, partial) and (code.args or not outside.is_plain(code.keywords))
    if hides_values and spec["_family_"] != "estimator":
        raise InputError(
            f"model={spec['name']} is a partial with arguments that are not plain keywords, so its "
            "decoder would be rebuilt without them. Set them inside a function that makes it."
        )
    return {"transform": _USUAL_TRANSFORMS[kinds[0]]} | spec | {"_accepts_": kinds}


def family_of(kind: type) -> str | None:
    if issubclass(kind, nn.Module):
        return "lightning" if trains_itself(kind) else "network"
    return "estimator" if hasattr(kind, "fit") and hasattr(kind, "get_params") else None


def _example(code: Any, spec: dict[str, Any]) -> Any:
    """What the code makes, at made-up sizes as no data is read yet; None if those do not suit."""
    if outside.is_estimator(code) or isinstance(code, nn.Module):
        return code
    arguments = {key: x for key, x in spec.items() if key in outside.parameters(code)}
    with suppress(Exception), own_stream(0):
        return outside.call(code, arguments, _STAND_IN_SIZES)
    return None


def _look_at(code: Any, example: Any, name: str) -> dict[str, Any]:
    kind = outside.definition(code) if example is None else type(example)
    # A function that fails at those sizes depends on them, as only networks do.
    family = family_of(kind) if isinstance(kind, type) else "network"
    if family is None:
        raise InputError(
            f"model={name} gives a {kind.__name__}, which is neither a torch module nor a "
            "scikit-learn estimator."
        )
    if isinstance(kind, type) and len(own := own_training(kind)) == 1:
        raise InputError(
            f"model={name} has its own {own[0]}, which would not be used. Write both training_step "
            "and configure_optimizers, or neither."
        )
    found: dict[str, Any] = {"_family_": family, "_accepts_": ["any"]}
    if family == "estimator" and _takes_a_table(example):
        found["_accepts_"] = ["features"]
    if isinstance(kind, type) and issubclass(kind, Network):
        found["_accepts_"] = list(kind.accepts)
        found |= {} if example is None else asdict(example.optimisation)
    return found


def _takes_a_table(estimator: Any) -> bool:
    """Whether trials go first to a step that is scikit-learn's, or a classifier modelled on it."""
    for key in ("steps", "transformer_list", "estimators"):
        if parts := getattr(estimator, key, None):
            used = [part[1] for part in parts if outside.is_estimator(part[1])]
            return _takes_a_table(used[0])
    if outside.is_estimator(inner := getattr(estimator, "estimator", None)):
        return _takes_a_table(inner)
    package = type(estimator).__module__.partition(".")[0]
    is_function = type(estimator).__name__ == "FunctionTransformer"
    return package in ("sklearn", "xgboost", "lightgbm", "catboost") and not is_function
