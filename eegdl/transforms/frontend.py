"""A transform applied to every modality of a trial, and the scaling that follows it."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from eegdl.catalogue import Choice
from eegdl.errors import check_choice
from eegdl.transforms.base import Kind, Transform
from eegdl.trials import Signal

LOG_FLOOR = 1e-10
"""Relative to the trial's largest value, so that results do not depend on the unit."""

CLIP = 20.0
"""Standard deviations at which inputs are cut, so that one artefact cannot swamp a batch."""


@dataclass(frozen=True)
class Layout:
    """The form of one modality's trials; `n_times` includes the margin."""

    sfreq: float
    channels: tuple[str, ...]
    n_times: int
    tmin: float
    margin: tuple[int, int]

    @classmethod
    def of(cls, signal: Signal) -> "Layout":
        n_times = signal.data.shape[-1]
        return cls(float(signal.sfreq), signal.channels, n_times, signal.tmin, signal.margin)

    @property
    def n_inner(self) -> int:
        return self.n_times - sum(self.margin)


@dataclass(frozen=True)
class Scope:
    """The option that every transform takes: which of the data's modalities it uses."""

    modalities: list[str] | None = None


class Frontend(nn.Module):
    """One tensor of trials a modality in, one transformed tensor a modality out."""

    def __init__(self, choice: Choice, layouts: Mapping[str, Layout]) -> None:
        super().__init__()
        wanted = choice.options.get("modalities") or list(layouts)
        wanted = wanted if isinstance(wanted, list) else [wanted]
        for modality in wanted:
            check_choice("transform.modalities", modality, layouts)
        self.picks = [i for i, modality in enumerate(layouts) if modality in wanted]
        layouts = {modality: at for modality, at in layouts.items() if modality in wanted}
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

    def _length(self, layout: Layout) -> int:
        return layout.n_times if self.uses_margin else layout.n_inner

    @property
    def n_values(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes)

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
        variance = torch.stack([(v + (m - mean) ** 2) * (n / total) for n, m, v in self.parts]).sum(
            0
        )
        if self.kind == "bands":
            variance = variance.mean(1, keepdim=True).expand_as(mean)
        std = variance.sqrt()
        # What never varied in training carries nothing: an infinite deviation maps it to zero.
        constant = std <= 1e-6 * torch.maximum(mean.abs(), std.max())
        return mean, std.masked_fill(constant, math.inf)
