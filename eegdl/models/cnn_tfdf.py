"""The CNN of Hakkak et al. (2025) on matrices: (batch, n_channels, n_rows, n_times)."""

import math
from typing import Any

from torch import Tensor, nn
from torch.nn import functional

from eegdl.errors import check_number
from eegdl.models.base import Network
from eegdl.models.dropout import MaskDropout
from eegdl.models.stacks import channels_last, flatten_last

PAPER_SIZE, PAPER_KERNEL, PAPER_FILTERS, PAPER_DENSE = 100, 22, 64, 9


class CNNTFDF(Network):
    """Three 3x3 convolutions on the matrix as it is, a 2x2 max pool, dropout and a dense layer.

    Args:
        n_channels, n_rows, n_times, n_classes: inputs are (batch, n_channels, n_rows, n_times),
            and logits (batch, n_classes).
        filters: in each convolution.
        dense: the width of the dense layer.
        dropout: the rate after the pool.
        **optimisation: as for `Network`.
    """

    accepts = ("image", "covariance")

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        *,
        n_rows: int = 11,
        filters: int = 16,
        dense: int = 32,
        dropout: float = 0.5,
        **optimisation: Any,
    ) -> None:
        super().__init__(n_classes, **optimisation)
        self.save_hyperparameters()
        check_number("model.filters", filters, 1, whole=True)
        check_number("model.dense", dense, 1, whole=True)
        self.convolutions = _convolutions(n_channels, filters, 3, 1, dropout)
        n_flat = filters * math.ceil(n_rows / 2) * math.ceil(n_times / 2)
        self.dense = nn.Sequential(nn.Linear(n_flat, dense), nn.ReLU())
        self.classifier = nn.Linear(dense, n_classes)

    def embed(self, x: Tensor) -> Tensor:
        return self.dense(flatten_last(self.convolutions(channels_last(x))))


class CNNTFDFPaper(Network):
    """The published size: input resized to 100x100, and three layers of 64 filters of 22x22.

    Args:
        n_channels, n_times, n_classes: inputs are (batch, n_channels, any rows, n_times), and
            logits (batch, n_classes).
        dropout: the rate after the pool.
        **optimisation: as for `Network`.
    """

    accepts = ("image", "covariance")

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        *,
        dropout: float = 0.5,
        **optimisation: Any,
    ) -> None:
        super().__init__(n_classes, **optimisation)
        self.save_hyperparameters()
        self.convolutions = _convolutions(n_channels, PAPER_FILTERS, PAPER_KERNEL, 0, dropout)
        side = math.ceil((PAPER_SIZE - 3 * (PAPER_KERNEL - 1)) / 2)
        self.dense = nn.Linear(PAPER_FILTERS * side**2, PAPER_DENSE)
        self.classifier = nn.Linear(PAPER_DENSE, n_classes)

    def embed(self, x: Tensor) -> Tensor:
        resized = functional.interpolate(x, (PAPER_SIZE, PAPER_SIZE), mode="bilinear")
        # In channels-last, the CPU's backward pass can stall on kernels this large.
        return self.dense(flatten_last(self.convolutions(resized.contiguous())))


def _convolutions(
    n_channels: int, filters: int, kernel: int, padding: int, dropout: float
) -> nn.Sequential:
    check_number("model.dropout", dropout, 0, 0.99)
    layers: list[nn.Module] = []
    for before in (n_channels, filters, filters):
        layers += [nn.Conv2d(before, filters, kernel, padding=padding), nn.ReLU()]
    return nn.Sequential(*layers, nn.MaxPool2d(2, ceil_mode=True), MaskDropout(dropout))
