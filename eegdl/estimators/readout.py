"""A fitted estimator as plain arrays and a few steps in torch, from its inputs to logits.

Decoders store the steps' class names and the arrays' names, so neither may change.
"""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegdl.estimators import matrices
from eegdl.estimators.matrices import identity, trace
from eegdl.transforms.covariance import sample_covariance, shrink_oas


class Step(nn.Module):
    """A subclass declares its arrays as annotations. All sums are in float64."""

    def __init__(self, **arrays: Any) -> None:
        super().__init__()
        for name in type(self).__annotations__:
            array = torch.from_numpy(np.array(arrays[name], order="C"))
            self.register_buffer(
                name, array.double() if array.is_floating_point() else array.long()
            )


class Readout:
    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = nn.Sequential(*steps)

    @classmethod
    def of(cls, names: Sequence[str], arrays: Mapping[str, np.ndarray]) -> "Readout":
        steps = [STEPS[name] for name in names]
        return cls(
            [
                step(**{key: arrays[f"{i}.{key}"] for key in step.__annotations__})
                for i, step in enumerate(steps)
            ]
        )

    @property
    def names(self) -> list[str]:
        return [type(step).__name__ for step in self.steps]

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: x.numpy() for name, x in self.steps.state_dict().items()}

    @torch.no_grad()
    def probabilities(self, inputs: Tensor) -> np.ndarray:
        return self.steps(inputs.cpu().double()).softmax(-1).numpy()

    @torch.no_grad()
    def features(self, inputs: Tensor) -> np.ndarray:
        """(rows, features): what reaches the classifier, after steps such as the tangent space."""
        x = inputs.cpu().double()
        for step in takewhile(lambda s: not isinstance(s, Affine | GaussianKernel), self.steps):
            x = step(x)
        return x.flatten(1).numpy()


class Affine(Step):
    weight: Tensor
    bias: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return x.flatten(1) @ self.weight.T + self.bias


class Rescale(Step):
    offset: Tensor
    gain: Tensor
    limit: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return ((x - self.offset) * self.gain).minimum(self.limit).maximum(-self.limit)


class Select(Step):
    columns: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return x.flatten(1).index_select(1, self.columns)


class Average(Step):
    """Along time."""

    weight: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return x @ self.weight


class Centre(Step):
    """Along time."""

    def forward(self, x: Tensor) -> Tensor:
        return x - x.mean(-1, keepdim=True)


class WithMeans(Step):
    """Filter the channels, and put the classes' filtered means before them."""

    filters: Tensor
    means: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([self.means.expand(x.shape[0], -1, -1), self.filters @ x], 1)


class Scatter(Step):
    ridge: Tensor

    def forward(self, x: Tensor) -> Tensor:
        products = x @ x.mT / x.shape[-1]
        return (products + self.ridge * identity(products)).unsqueeze(1)


class ShrunkCovariance(Step):
    def forward(self, x: Tensor) -> Tensor:
        return shrink_oas(sample_covariance(x), x.shape[-1]).unsqueeze(1)


class Lift(Step):
    """Scale each matrix, and raise its least eigenvalue to `least` times its largest."""

    gain: Tensor
    ridge: Tensor
    least: Tensor

    def forward(self, x: Tensor) -> Tensor:
        x = x * self.gain + self.ridge * identity(x)
        if torch.compiler.is_exporting():  # Only unshrunk matrices of too low a rank need more.
            return x
        values = torch.linalg.eigvalsh(x)[..., None, :]
        return x + (self.least * values[..., -1:] - values[..., :1]).clamp(min=0) * identity(x)


class TangentVectors(Step):
    whitening: Tensor
    floor: Tensor
    entries: Tensor
    weights: Tensor

    def forward(self, x: Tensor) -> Tensor:
        white = self.whitening @ x @ self.whitening
        logs = matrices.logarithm(white + self.floor * (1 + trace(white)) * identity(x))
        return (logs.flatten(-2).index_select(-1, self.entries) * self.weights).flatten(1)


class LogPower(Step):
    """`filters` are (matrices, filters, channels)."""

    filters: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return ((self.filters @ x) * self.filters).sum(-1).log().flatten(1)


class LogShares(Step):
    """`filters` are (matrices, sets, filters, channels); a set's powers are made to sum to 1."""

    filters: Tensor
    floor: Tensor

    def forward(self, x: Tensor) -> Tensor:
        size = self.filters.shape[-1]
        x = x.reshape(x.shape[0], -1, 1, size, size)
        power = ((self.filters @ (x / trace(x).clamp(min=1e-30))) * self.filters).sum(-1)
        power = power.maximum(self.floor)
        return (power / power.sum(-1, keepdim=True)).log().flatten(1)


class GaussianKernel(Step):
    centres: Tensor
    gamma: Tensor

    def forward(self, x: Tensor) -> Tensor:
        lengths = (x * x).sum(1, keepdim=True) + (self.centres * self.centres).sum(1)
        return (self.gamma * (2 * x @ self.centres.T - lengths)).exp()


class Power(Step):
    degree: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return x ** self.degree.double()


class PairVotes(Step):
    """An SVM's decisions for each pair of classes vote, and their margins break ties."""

    first: Tensor
    second: Tensor

    def forward(self, x: Tensor) -> Tensor:
        lost, margins = (x < 0).double(), x @ (self.first - self.second)
        return (1 - lost) @ self.first + lost @ self.second + margins / (3 * (margins.abs() + 1))


class LineRatios(Step):
    """For each line, `bins` (lines, bins) are mixed by `filters` (lines, bins, channels, filters).

    `line` and `around` (lines, bins) average their power.
    """

    taper: Tensor
    bins: Tensor
    filters: Tensor
    line: Tensor
    around: Tensor
    floor: Tensor

    def forward(self, x: Tensor) -> Tensor:
        slopes = (x[..., 1:] - x[..., :-1]) * self.taper
        spectra = torch.view_as_real(
            torch.fft.rfft(nn.functional.pad(slopes, (0, x.shape[-1] + 1)))
        )
        near = spectra.index_select(2, self.bins.flatten()).unflatten(2, self.bins.shape)
        power = (near.permute(0, 2, 3, 4, 1) @ self.filters).square().sum(3)
        line, around = (
            (w.unsqueeze(-1) * power).sum(2) + self.floor for w in (self.line, self.around)
        )
        ratios = [line[..., 0] / around[..., 0], line.sum(-1) / around.sum(-1)]
        return torch.stack(ratios, -1).log().flatten(1)


class CanonicalCorrelations(Step):
    """Of centred sub-bands with `references` (frequencies, waves, time), squared and averaged."""

    references: Tensor
    weights: Tensor
    ridge: Tensor

    def forward(self, x: Tensor) -> Tensor:
        scatter = x @ x.mT
        floor = self.ridge * trace(scatter) / scatter.shape[-1] + 1e-30
        white = matrices.inverse_root(scatter + floor * identity(scatter)) @ x
        shared = white.unsqueeze(1) @ self.references.mT.unsqueeze(1)
        return (matrices.largest_eigenvalue(shared.mT @ shared) * self.weights).sum(-1)


class TemplateMatch(Step):
    """Correlations of centred, filtered sub-bands with `templates` (bands, classes, values)."""

    filters: Tensor
    templates: Tensor
    weights: Tensor

    def forward(self, x: Tensor) -> Tensor:
        flat = (self.filters @ x).flatten(2).unsqueeze(2)
        unit = flat / ((flat * flat).sum(-1, keepdim=True).sqrt() + 1e-30)
        return ((unit @ self.templates.mT).squeeze(2) * self.weights.unsqueeze(-1)).sum(1)


STEPS = {step.__name__: step for step in Step.__subclasses__()}
