"""Layers of EEGNet and ATCNet, arranged for speed on a CPU.

Activations are (batch, time, maps): with the maps innermost, oneDNN runs a long depthwise kernel
near the processor's peak. Batch norm and pooling are vectorised in that layout too.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable
from torch.nn import functional

from eegdl.errors import check_number

# About as many float32 values as stay in a core's own cache while they are transposed.
_CACHED_VALUES = 2**18


def rate_scale(sfreq: float) -> float:
    """The factor on lengths that were published for 250 Hz.

    It stops at a quarter, so that slow signals such as fNIRS keep kernels of some length.
    """
    check_number("sfreq", sfreq, 0)
    return max(sfreq / 250, 0.25)


def size_option(key: str, value: int | None, automatic: float, most: float) -> int:
    """Check the size that the user gave, or else round `automatic` into 1 to `most`."""
    if value is None:
        return int(min(max(round(automatic), 1), most))
    check_number(f"model.{key}", value, 1, most, whole=True)
    return value


def uniform_weight(*shape: int, fan_in: float) -> nn.Parameter:
    """Draw weights as torch's own linear layers do."""
    return nn.Parameter(torch.empty(shape).uniform_(-(fan_in**-0.5), fan_in**-0.5))


@torch.no_grad()
def limit_norm(weight: Tensor, most: float | None) -> None:
    """Shrink, in place, each vector along the last axis that is longer than `most`."""
    if most is not None:
        weight.mul_((most / weight.norm(dim=-1, keepdim=True).clamp_min(1e-12)).clamp_max(1))


def without_autocast(x: Tensor) -> AbstractContextManager[Any]:
    """Keep mixed precision out of a block. Exported graphs and the meta device see no context."""
    kind = x.device.type
    is_mixed = kind != "meta" and torch.is_autocast_enabled(kind)
    return torch.autocast(kind, enabled=False) if is_mixed else nullcontext()


def convolve(x: Tensor, weight: Tensor, padding: int = 0) -> Tensor:
    """`conv1d` on (batch, time, maps); the weight, (out, in a group, taps), sets the groups."""
    image = x.contiguous().unsqueeze(1).permute(0, 3, 1, 2)
    groups = x.shape[2] // weight.shape[1]
    y = functional.conv2d(image, weight.unsqueeze(2), padding=(0, padding), groups=groups)
    return y.permute(0, 2, 3, 1).squeeze(1)


class _Depthwise(torch.autograd.Function):
    """Takes both gradients as forward convolutions: oneDNN's backward is slow for long kernels."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, kernels: Tensor, padding: int) -> Tensor:
        ctx.save_for_backward(x, kernels)
        ctx.padding = padding
        return convolve(x, kernels.unsqueeze(1), padding)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, Tensor, None]:
        x, kernels = ctx.saved_tensors
        n_maps, n_taps = kernels.shape
        n_rows = max(_CACHED_VALUES // x[0].numel(), 1)
        with torch.autocast("cpu", enabled=False):
            # Seen as one image whose rows are trials, x is filtered by its output's gradient.
            parts = [
                functional.conv2d(
                    rows.unsqueeze(0).permute(0, 3, 1, 2),
                    grad_rows.permute(2, 0, 1).unsqueeze(1),
                    padding=(0, ctx.padding),
                    groups=n_maps,
                )[0, :, 0]
                for rows, grad_rows in zip(x.split(n_rows), grad.split(n_rows), strict=True)
            ]
            grad_x = convolve(grad, kernels.flip(1).unsqueeze(1), n_taps - 1 - ctx.padding)
        return grad_x, torch.stack(parts).sum(0), None


def depthwise(x: Tensor, kernels: Tensor, padding: int) -> Tensor:
    """Correlate each map of x with its row of `kernels`, after `padding` zeros at both ends."""
    if x.device.type != "cpu":
        return convolve(x, kernels.unsqueeze(1), padding)
    # oneDNN can stall on long depthwise kernels in bfloat16.
    dtype = torch.promote_types(kernels.dtype, torch.float32)
    with without_autocast(x):
        if torch.is_grad_enabled() and not torch.compiler.is_compiling():
            y = _Depthwise.apply(x.to(dtype), kernels.to(dtype), padding)
        else:
            y = convolve(x.to(dtype), kernels.to(dtype).unsqueeze(1), padding)
    return y.to(kernels.dtype)


class NormEluPool(nn.Module):
    """Batch norm, ELU, then average pooling: (batch, time, maps) to (batch, time // pool, maps)."""

    def __init__(self, n_maps: int, pool: int = 1) -> None:
        super().__init__()
        self.norm = nn.BatchNorm1d(n_maps)
        self.pool = pool

    def forward(self, x: Tensor) -> Tensor:
        norm, rows = self.norm, x.flatten(0, 1).to(self.norm.weight.dtype)
        if self.training and len(rows) == 1:
            # A lone value has no variance, so the running statistics stand in.
            statistics = norm.running_mean, norm.running_var
            rows = functional.batch_norm(rows, *statistics, norm.weight, norm.bias)
        else:
            rows = norm(rows)
        x = functional.elu(rows, inplace=True).view(x.shape)
        if self.pool == 1:
            return x
        image = x.unsqueeze(1).permute(0, 3, 1, 2)
        return functional.avg_pool2d(image, (1, self.pool)).permute(0, 2, 3, 1).squeeze(1)


class SpatioTemporalFilter(nn.Module):
    """`n_filters` temporal filters, each with `depth` spatial filters of its own.

    y[b, t, m] = sum_k temporal[m // depth, k] * sum_c spatial[m, c] * x[b, c, t + k - padding]

    The two commute, so channels are mixed first and filters x channels x time is never formed.
    """

    def __init__(
        self, n_channels: int, n_filters: int, depth: int, n_taps: int, padding: int
    ) -> None:
        super().__init__()
        self.depth, self.padding = depth, padding
        self.temporal = uniform_weight(n_filters, n_taps, fan_in=n_taps)
        self.spatial = uniform_weight(n_filters * depth, n_channels, fan_in=n_channels)

    def forward(self, x: Tensor) -> Tensor:
        mixed = torch.bmm(
            x.transpose(1, 2), self.spatial.expand(x.shape[0], -1, -1).transpose(1, 2)
        )
        kernels = self.temporal.unsqueeze(1).expand(-1, self.depth, -1).flatten(0, 1)
        return depthwise(mixed, kernels, self.padding)
