"""The same two stacks with 1D kernels, on signals: (batch, n_channels, n_times)."""

from typing import Any, ClassVar

from eegdl.models.stacks import ConvStack


class _CNN1D(ConvStack):
    accepts = ("signal", "bands")
    filters: ClassVar[tuple[int, ...]]

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        *,
        dropout: float = 0.5,
        **optimisation: Any,
    ) -> None:
        super().__init__(n_channels, (n_times,), n_classes, self.filters, dropout, **optimisation)
        self.save_hyperparameters()


class CNN1DArch1(_CNN1D):
    """Architecture 1: one convolution of 256 filters.

    Args:
        n_channels, n_times, n_classes: inputs are (batch, n_channels, n_times), and logits
            (batch, n_classes).
        dropout: the rate after the pool.
        **optimisation: as for `Network`.
    """

    filters = (256,)


class CNN1DArch2(_CNN1D):
    """Architecture 2: convolutions of 32 and 16 filters.

    Args:
        n_channels, n_times, n_classes: inputs are (batch, n_channels, n_times), and logits
            (batch, n_classes).
        dropout: the rate after the pool.
        **optimisation: as for `Network`.
    """

    filters = (32, 16)
