"""A transform applied to every modality of a trial, and the scaling that follows it."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor, nn

from eegdl import catalogue
from eegdl.catalogue import Choice, Spec
from eegdl.errors import InputError, check_choice, check_number
from eegdl.transforms.base import Kind, Transform
from eegdl.transforms.options import is_list
from eegdl.trials import Layout

LOG_FLOOR = 1e-10
"""Relative to the trial's largest value, so that results do not depend on the unit."""

CLIP = 20.0
"""Standard deviations at which inputs are cut, so that one artefact cannot swamp a batch."""


@dataclass(frozen=True)
class Scope:
    """The options of every transform: the modalities, and the seconds from the cue, to use."""

    modalities: list[str] | None = None
    crop: list[float] | None = None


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
    return choice


class Frontend(nn.Module):
    """One tensor of trials a modality in, one transformed tensor a modality out."""

    def __init__(self, choice: Choice, layouts: Mapping[str, Layout]) -> None:
        super().__init__()
        wanted = choice.options.get("modalities") or list(layouts)
        wanted = wanted if isinstance(wanted, list) else [wanted]
        for modality in wanted:
            check_choice("transform.modalities", modality, layouts)
        self.picks = [i for i, modality in enumerate(layouts) if modality in wanted]
        crop = choice.options.get("crop")
        layouts = {m: cropped(at, crop) for m, at in layouts.items() if m in wanted}
        self.choice, self.layouts = choice, layouts
        self.kind: Kind = choice.target.kind
        self.uses_margin = "margin" in inspect.signature(choice.target).parameters
        self.transforms: list[Transform] = [
            choice.build(sfreq=at.sfreq, channels=at.channels, modality=modality, margin=at.margin)
            for modality, at in layouts.items()
        ]
        self.registered = nn.ModuleList(self.transforms)
        pairs = list(zip(self.transforms, layouts.values(), strict=True))
        self.axes = [t.axes(at.channels, self._length(at)) for t, at in pairs]
        self.shapes = [tuple(map(len, axes.values())) for axes in self.axes]
        self.rates = [getattr(t, "output_sfreq", at.sfreq) for t, at in pairs]
        last_axis = list(self.axes[0])[-1]
        self.has_time_axis = self.kind in ("signal", "bands") or "time" in last_axis

    def _length(self, layout: Layout) -> int:
        return layout.n_times if self.uses_margin else layout.n_inner

    @property
    def n_values(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes)

    def joined_shape(self, flat_bands: bool = False) -> tuple[int, ...]:
        """The shape of one trial, with the modalities stacked along their first axis."""
        shapes = self.shapes
        if flat_bands and self.kind == "bands":
            shapes = [(bands * channels, times) for bands, channels, times in shapes]
        if len({shape[1:] for shape in shapes}) > 1:
            found = ", ".join(map("{} {}".format, self.layouts, shapes))
            raise InputError(
                f"This model needs one shape for all modalities, but transform={self.choice.name} "
                f"gives {found}. Choose with data.modalities, or use model=multibranch, svm or "
                "auto."
            )
        return (sum(shape[0] for shape in shapes), *shapes[0][1:])

    def sizes(self, branched: bool) -> dict[str, Any]:
        """What a network's constructor is told of the inputs that `arrange` gives it."""
        if branched:
            return {
                "n_bands": [math.prod(shape[:-2]) for shape in self.shapes],
                "n_channels": [shape[-2] for shape in self.shapes],
                "n_times": [shape[-1] for shape in self.shapes],
                "modalities": list(self.layouts),
            }
        shape = self.joined_shape(flat_bands=True)
        shape = shape if len(shape) > 1 else (1, *shape)
        names = [name for at in self.layouts.values() for name in at.channels]
        return {
            "n_channels": shape[0],
            "n_rows": shape[1],
            "n_times": shape[-1],
            "sfreq": self.rates[0],
            "channel_names": names if len(names) == shape[0] else None,
        }

    def arrange(self, outputs: Sequence[Tensor], branched: bool) -> Tensor | list[Tensor]:
        """Join the modalities, and bands, in the way that a network takes them."""
        if branched:
            return list(outputs)
        parts = [x.flatten(1, 2) if self.kind == "bands" else x for x in outputs]
        joined = parts[0] if len(parts) == 1 else torch.cat(parts, dim=1)
        return joined if joined.ndim > 2 else joined.unsqueeze(1)

    def feature_names(self) -> list[str]:
        return [
            f"{modality}/{name}" if len(self.layouts) > 1 else name
            for transform, (modality, at) in zip(self.transforms, self.layouts.items(), strict=True)
            for name in transform.feature_names(at.channels, self._length(at))
        ]

    def forward(self, signals: Sequence[Tensor]) -> list[Tensor]:
        outputs = []
        for transform, at, pick in zip(
            self.transforms, self.layouts.values(), self.picks, strict=True
        ):
            x = signals[pick]
            if not self.uses_margin:
                x = x[..., at.margin[0] : at.n_times - at.margin[1]]
            y = transform(x)
            if transform.log_scale:
                peak = y.amax(tuple(range(1, y.ndim)), keepdim=True)
                y = (y + (peak * LOG_FLOOR).clamp_min(torch.finfo(y.dtype).tiny)).log()
            outputs.append(y)
        return outputs


def standardise(x: Tensor, mean: Tensor, std: Tensor) -> Tensor:
    return ((x - mean) / std).clamp_(-CLIP, CLIP)


class Moments:
    """The running mean and deviation of transformed trials, shared across trials and time.

    Scaling each trial on its own would erase the power differences that carry the class. Bands
    share one deviation, so that an empty band is not raised to the level of a full one.
    """

    def __init__(self, kind: Kind, has_time_axis: bool) -> None:
        self.kind, self.has_time_axis = kind, has_time_axis
        self.parts: list[tuple[int, Tensor, Tensor]] = []

    def add(self, x: Tensor) -> None:
        axes = (0, -1) if self.has_time_axis else (0,)
        variance, mean = torch.var_mean(x, axes, correction=0, keepdim=True)
        self.parts.append((len(x), mean, variance))

    def result(self) -> tuple[Tensor, Tensor]:
        total = sum(n for n, _, _ in self.parts)
        mean = torch.stack([m * (n / total) for n, m, _ in self.parts]).sum(0)
        spreads = [(v + (m - mean) ** 2) * (n / total) for n, m, v in self.parts]
        variance = torch.stack(spreads).sum(0)
        if self.kind == "bands":
            variance = variance.mean(1, keepdim=True).expand_as(mean)
        std = variance.sqrt()
        # What never varied in training carries nothing: an infinite deviation maps it to zero.
        constant = std <= 1e-6 * torch.maximum(mean.abs(), std.max())
        return mean, std.masked_fill(constant, math.inf)
