"""Dropout that cuts each random word into several draws, which is much faster on a CPU."""

import torch
from torch import Tensor, nn


def dropout(x: Tensor, rate: float, training: bool, shape: tuple[int, ...] | None = None) -> Tensor:
    """Inverted dropout with a mask of `shape`, from 16 bits a value."""
    if not training or rate == 0:
        return x
    size = torch.Size(shape or x.shape)
    draws = _draws(size.numel(), torch.int16, x.device).view(size)
    keep = draws.float().ge_(rate * 2**16 - 2**15).div_(1 - rate)
    return x * keep.to(x.dtype)


class FastDropout(nn.Dropout):
    """`dropout` as a layer. With `whole_maps`, a (batch, time, maps) mask is constant in time."""

    def __init__(self, rate: float, whole_maps: bool = False) -> None:
        super().__init__(rate)
        self.whole_maps = whole_maps

    def forward(self, x: Tensor) -> Tensor:
        shape = (x.shape[0], 1, x.shape[2]) if self.whole_maps else None
        return dropout(x, self.p, self.training, shape)


class MaskDropout(nn.Dropout):
    """For large images: 8 bits a value, so the rate is rounded to a multiple of 1/256."""

    def forward(self, x: Tensor) -> Tensor:
        if not self.training or x.device.type != "cpu" or self.p == 0:
            return super().forward(x)
        dropped = min(round(self.p * 256), 255)
        mask = torch.empty_like(x)
        # Filling in memory order keeps the mask in the memory format of x.
        in_order = mask.as_strided((x.numel(),), (1,))
        torch.ge(_draws(x.numel(), torch.uint8, x.device), dropped, out=in_order)
        return x * mask.mul_(256 / (256 - dropped))


def _draws(count: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    """Integers spread evenly over the whole range of `dtype`."""
    words = torch.empty(-(-count * dtype.itemsize // 8), dtype=torch.int64, device=device)
    return words.random_(-(2**63), None).view(dtype)[:count]
