"""The training logic that all networks share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn
from torch.nn import functional

from eegdl.errors import check_choice, check_number
from eegdl.transforms.base import Kind

Inputs = Tensor | Sequence[Tensor]


@dataclass(frozen=True)
class Optimisation:
    """The keyword arguments that every network takes after its own."""

    optimizer: str = "adamw"
    lr: float = 1e-3
    weight_decay: float = 0.01
    momentum: float = 0.9
    schedule: str = "one_cycle"
    label_smoothing: float = 0.0

    def __post_init__(self) -> None:
        check_choice("model.optimizer", self.optimizer, ("adamw", "adam", "sgd"))
        check_choice("model.schedule", self.schedule, ("one_cycle", "cosine", "constant"))
        check_number("model.lr", self.lr, 0)
        check_number("model.weight_decay", self.weight_decay, 0)
        check_number("model.momentum", self.momentum, 0, 1)
        check_number("model.label_smoothing", self.label_smoothing, 0, 1)


class Network(LightningModule):
    """A classifier of `(inputs, class index)` batches.

    A subclass takes `(n_channels, n_times, n_classes, *, ..., **optimisation)`, calls
    `save_hyperparameters()`, implements `embed` and sets `classifier`. A pipeline also passes
    `sfreq`, `n_rows` (of an image) and `n_bands` if the constructor names them.
    """

    accepts: ClassVar[tuple[Kind, ...]]
    classifier: nn.Module
    class_weights: Tensor

    def __init__(self, n_classes: int, **optimisation: Any) -> None:
        super().__init__()
        self.optimisation = Optimisation(**optimisation)
        self.register_buffer("class_weights", torch.ones(n_classes), persistent=False)

    def embed(self, x: Any) -> Tensor:
        """Give the (batch, features) input of the class layer."""
        raise NotImplementedError

    def forward(self, x: Inputs) -> Tensor:
        """Give (batch, classes) logits."""
        return self.classifier(self.embed(x))

    def constrain(self) -> None:
        """Project weights back onto their constraints; called after each optimiser step."""

    def loss(self, logits: Tensor, target: Tensor) -> Tensor:
        return functional.cross_entropy(
            logits.float(),
            target,
            self.class_weights.float(),
            label_smoothing=self.optimisation.label_smoothing,
        )

    def training_step(self, batch: tuple[Inputs, Tensor], batch_index: int) -> Tensor:
        return self.loss(self(batch[0]), batch[1])

    def configure_optimizers(self) -> Any:
        return torch.optim.AdamW(self.parameters(), lr=self.optimisation.lr)
