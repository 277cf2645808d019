"""The published CNNs on images: (batch, n_channels, n_rows, n_times)."""

from typing import Any, ClassVar

from eegdl.models.stacks import ConvStack


class _CNN2D(ConvStack):
    accepts = ("image", "covariance")
    filters: ClassVar[tuple[int, ...]]

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        *,
        n_rows: int = 64,
        dropout: float = 0.5,
        **optimisation: Any,
    ) -> None:
        size = (n_rows, n_times)
        super().__init__(n_channels, size, n_classes, self.filters, dropout, **optimisation)
        self.save_hyperparameters()


class CNN2DArch1(_CNN2D):
    """Architecture 1: one convolution of 256 filters.

    Args:
        n_channels, n_rows, n_times, n_classes: inputs are (batch, n_channels, n_rows, n_times),
            and logits (batch, n_classes).
        dropout: the rate after the pool.
        **optimisation: as for `Network`.
    """

    filters = (256,)


class CNN2DArch2(_CNN2D):
    """Architecture 2: convolutions of 32 and 16 filters.

    Args:
        n_channels, n_rows, n_times, n_classes: inputs are (batch, n_channels, n_rows, n_times),
            and logits (batch, n_classes).
        dropout: the rate after the pool.
        **optimisation: as for `Network`.
    """

    filters = (32, 16)
