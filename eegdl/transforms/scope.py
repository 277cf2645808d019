"""Choosing a transform, and the options that every transform has."""

from dataclasses import dataclass, fields, replace
from typing import Any

from eegdl import catalogue
from eegdl.catalogue import Choice, Spec
from eegdl.errors import InputError, check_choice, check_number
from eegdl.transforms.base import Transform
from eegdl.transforms.options import is_list
from eegdl.trials import Layout

SPATIAL = ("csp", "xdawn")


@dataclass(frozen=True)
class Scope:
    """The options of every transform.

    modalities: those of the data's that it uses. crop: the seconds from the cue that it uses.
    spatial: filters that are fitted to the EEG on the training side, and applied first; how many
    is `spatial_filters`. fnirs: the options, or the other transform, for HbO and HbR.
    """

    modalities: list[str] | None = None
    crop: list[float] | None = None
    spatial: str | None = None
    spatial_filters: int | None = None
    fnirs: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        check_choice("transform.spatial", self.spatial or "none", ("none", *SPATIAL))
        if self.spatial_filters is not None:
            check_number("transform.spatial_filters", self.spatial_filters, 1, whole=True)
        if not isinstance(self.fnirs, dict | None):
            raise InputError(
                f"transform.fnirs={self.fnirs} is not a mapping, such as {{fmax:0.5}}."
            )


SCOPE_KEYS = {field.name for field in fields(Scope)}


def cropped(at: Layout, crop: Any) -> Layout:
    """The layout whose margins are all that lies outside `crop`."""
    if crop is None:
        return at
    if not is_list(crop) or len(crop) != 2:
        raise InputError(f"transform.crop={crop} is not valid: give [start,end] in seconds.")
    for edge in crop:
        check_number("transform.crop", edge)
    start, end = (round((edge - at.tmin) * at.sfreq) for edge in crop)
    if not at.margin[0] <= start < end - 1 < at.n_times - at.margin[1]:
        raise InputError(
            f"transform.crop={crop} is not a stretch of the trials, which run from "
            f"{at.start:g} to {at.start + at.n_inner / at.sfreq:g} s."
        )
    return replace(at, margin=(start, at.n_times - end))


def resolve_transform(spec: Spec | None, default: Spec = "raw") -> Choice:
    choice = catalogue.resolve("transform", spec, default, (Scope,))
    target = choice.target
    if not (isinstance(target, type) and issubclass(target, Transform) and hasattr(target, "kind")):
        raise InputError(
            f"transform={choice.name} must be a subclass of eegdl.transforms.Transform with a kind."
        )
    catalogue.call(Scope, choice.options)
    given = catalogue.split_spec(spec)[1]
    if "fnirs" not in given:
        own = set(given) - SCOPE_KEYS
        usual = choice.options["fnirs"] or choice.entry.get("_fnirs_", {})
        # What the user set holds for every modality.
        kept = {} if own and "name" in usual else {k: x for k, x in usual.items() if k not in own}
        choice.options["fnirs"] = catalogue.plain(kept) or None
    return choice


def for_modality(choice: Choice, modality: str) -> Choice:
    changes = choice.options.get("fnirs")
    if modality == "eeg" or not changes or choice.is_outside:
        return choice
    if "_target_" in changes:
        raise InputError("transform.fnirs takes eegdl's own transforms, by name.")
    other = resolve_transform(changes if "name" in changes else choice.spec() | changes)
    if other.target.kind != choice.target.kind:
        raise InputError(f"transform.fnirs: {other.name} and {choice.name} give different kinds.")
    return other
