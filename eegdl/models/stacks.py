"""The two convolution stacks of Moghadas, Amini and Kafieh (2022), in one or two dimensions."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from eegdl.errors import check_number
from eegdl.models.base import Network
from eegdl.models.dropout import MaskDropout

DENSE_SIZES = (200, 50)


class ConvStack(Network):
    """Convolution, max pool, dropout, further convolutions, then dense layers of 200 and 50.

    `size` is (rows, columns) of an image or (time,) of a signal. Kernels are 3 wide, with
    same-size padding; every layer but the class layer has a ReLU.
    """

    gains_from_bfloat16 = True

    def __init__(
        self,
        n_channels: int,
        size: Sequence[int],
        n_classes: int,
        filters: Sequence[int],
        dropout: float,
        **optimisation: Any,
    ) -> None:
        super().__init__(n_classes, **optimisation)
        check_number("model.dropout", dropout, 0, 0.99)
        kernel, padding, pool = ((3, 3), 1, 2) if len(size) == 2 else ((1, 3), (0, 1), (1, 2))
        # Pooling before the ReLU gives the same values from a quarter of the work.
        layers: list[nn.Module] = [
            nn.Conv2d(n_channels, filters[0], kernel, padding=padding),  # type: ignore[arg-type]
            nn.MaxPool2d(pool, ceil_mode=True),
            nn.ReLU(),
            MaskDropout(dropout),
        ]
        for before, after in itertools.pairwise(filters):
            convolution = nn.Conv2d(before, after, kernel, padding=padding)  # type: ignore[arg-type]
            layers += [convolution, nn.ReLU()]
        self.convolutions = nn.Sequential(*layers)
        n_flat = filters[-1] * math.prod(math.ceil(length / 2) for length in size)
        wide, narrow = DENSE_SIZES
        self.dense = nn.Sequential(
            nn.Linear(n_flat, wide), nn.ReLU(), nn.Linear(wide, narrow), nn.ReLU()
        )
        self.classifier = nn.Linear(narrow, n_classes)

    def embed(self, x: Tensor) -> Tensor:
        images = x if x.ndim == 4 else x.unsqueeze(2)
        return self.dense(flatten_last(self.convolutions(channels_last(images))))


def channels_last(images: Tensor) -> Tensor:
    """The memory format in which convolutions and pools are fastest."""
    return images.permute(0, 2, 3, 1).contiguous().permute(0, 3, 1, 2)


def flatten_last(images: Tensor) -> Tensor:
    """Flatten channels-last images without a copy."""
    return images.permute(0, 2, 3, 1).flatten(1)
