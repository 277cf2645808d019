"""EEGNet: Lawhern et al. 2018, Journal of Neural Engineering 15(5), 056013."""

from math import inf
from typing import Any

from torch import Tensor, nn

from eegdl.errors import check_number
from eegdl.models.base import Network
from eegdl.models.dropout import FastDropout
from eegdl.models.fast_layers import (
    NormEluPool,
    SpatioTemporalFilter,
    depthwise,
    limit_norm,
    rate_scale,
    size_option,
    uniform_weight,
)


class EEGNet(Network):
    """Temporal and spatial filters, then a separable convolution.

    The paper's batch norm between the temporal and spatial filters is left out. The next batch norm
    undoes its scale and shift, so the network can express the same functions, but it does not
    follow the same path in training.

    Lengths are in samples. Left as None, they follow `sfreq` from their values at 250 Hz.

    Args:
        n_channels, n_times, n_classes: inputs are (batch, n_channels, n_times), and logits
            (batch, n_classes).
        sfreq: the rate, in Hz.
        n_filters: temporal filters (F1).
        depth: spatial filters for each of them (D); each has a norm of at most 1.
        kernel_length: of the temporal filters; 64 at 250 Hz.
        pool: the first average pooling; 4 at 250 Hz.
        second_kernel_length: of the separable convolution; 16.
        second_pool: the second average pooling; 8.
        dropout: the rate after each pooling.
        max_norm: the limit on each class's weights (the paper's is 0.25), or None.
        **optimisation: as for `Network`.
    """

    accepts = ("signal",)
    classifier: nn.Linear

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        *,
        sfreq: float = 250,
        n_filters: int = 8,
        depth: int = 2,
        kernel_length: int | None = None,
        pool: int | None = None,
        second_kernel_length: int | None = None,
        second_pool: int | None = None,
        dropout: float = 0.25,
        max_norm: float | None = None,
        **optimisation: Any,
    ) -> None:
        super().__init__(n_classes, **optimisation)
        self.save_hyperparameters()
        check_number("model.n_filters", n_filters, 1, whole=True)
        check_number("model.depth", depth, 1, whole=True)
        check_number("model.dropout", dropout, 0, 0.99)
        if max_norm is not None:
            check_number("model.max_norm", max_norm, 0.001)
        self.dropout, self.max_norm = FastDropout(dropout), max_norm

        scale = rate_scale(sfreq)
        taps = size_option("kernel_length", kernel_length, 64 * scale, inf)
        pool = size_option("pool", pool, 4 * scale, n_times)
        n_steps = (n_times + 1 - taps % 2) // pool
        scale *= 4 / pool
        second_taps = size_option("second_kernel_length", second_kernel_length, 16 * scale, inf)
        second_pool = size_option("second_pool", second_pool, 8 * scale, n_steps)
        n_steps = (n_steps + 1 - second_taps % 2) // second_pool

        n_maps = n_filters * depth
        self.filters = SpatioTemporalFilter(n_channels, n_filters, depth, taps, taps // 2)
        self.first_norm = NormEluPool(n_maps, pool)
        self.depthwise = uniform_weight(n_maps, second_taps, fan_in=second_taps)
        self.pointwise = nn.Linear(n_maps, n_maps, bias=False)
        self.second_norm = NormEluPool(n_maps, second_pool)
        self.classifier = nn.Linear(n_steps * n_maps, n_classes)
        self.constrain()

    def embed(self, x: Tensor) -> Tensor:
        x = self.dropout(self.first_norm(self.filters(x)))
        x = self.pointwise(depthwise(x, self.depthwise, self.depthwise.shape[1] // 2))
        return self.dropout(self.second_norm(x)).flatten(1)

    def constrain(self) -> None:
        limit_norm(self.filters.spatial, 1.0)
        limit_norm(self.classifier.weight, self.max_norm)
