"""Making the ranks' shares of a batch train as the whole batch would on one device."""

from collections.abc import Callable
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor, nn
from torch.nn.modules.dropout import _DropoutNd

from eegdl.models.base import Network


class WholeBatch(Callback):
    """For several ranks, which are seeded alike and so augment a batch alike.

    Dropout layers draw the whole batch's mask from that common stream, and use their rank's rows.
    Whatever else is random in a step draws from a stream of the rank's own, or every share would
    get the same noise. `whole_target` gives the targets of the step's batch, over all ranks.
    """

    def __init__(self, whole_target: Callable[[], Tensor]) -> None:
        self.whole_target = whole_target
        self.hooks: list[Any] = []
        self.is_in_step = self.is_widened = False

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.share = slice(trainer.global_rank, None, trainer.world_size)
        self.generator = torch.default_generator
        if module.device.type == "cuda":
            self.generator = torch.cuda.default_generators[module.device.index]
        for layer in module.modules():
            if isinstance(layer, _DropoutNd):
                self.hooks.append(layer.register_forward_pre_hook(self._widen))
                self.hooks.append(layer.register_forward_hook(self._narrow))

    def on_train_end(self, *_: Any) -> None:
        for hook in self.hooks:
            hook.remove()

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        """It must follow `Reseed`."""
        seed = self.generator.initial_seed() + 1 + trainer.global_rank
        self.other_stream = torch.Generator(self.generator.device).manual_seed(seed).get_state()

    def on_train_batch_start(self, *_: Any) -> None:
        self._swap_streams()
        self.is_in_step = True

    def on_train_batch_end(self, *_: Any) -> None:
        self._swap_streams()
        self.is_in_step = False

    def on_before_backward(self, trainer: Trainer, module: LightningModule, loss: Tensor) -> None:
        """DDP averages the shares' gradients evenly, though shares differ in size and classes."""
        target = self.whole_target()
        if isinstance(module, Network) and target.ndim == 1:
            weights = module.class_weights[target]
        else:
            weights = torch.ones(len(target), device=target.device)
        factor = trainer.world_size * weights[self.share].sum() / weights.sum()
        loss.register_hook(lambda gradient: gradient * factor.to(gradient.dtype))

    def _swap_streams(self) -> None:
        current = self.generator.get_state()
        self.generator.set_state(self.other_stream)
        self.other_stream = current

    def _widen(self, layer: nn.Module, inputs: tuple[Tensor, ...]) -> Tensor | None:
        if not self.is_in_step or len(inputs) != 1:
            return None
        x, target = inputs[0], self.whole_target()
        if x.shape[:1] != target[self.share].shape[:1]:  # Its rows are not the trials.
            return None
        self._swap_streams()
        self.is_widened = True
        # Masks are drawn in memory order, so the layout must be that of x.
        shape = (len(target), *x.shape[1:])
        whole = torch.empty_permuted(shape, x.dim_order(), dtype=x.dtype, device=x.device).zero_()
        whole[self.share] = x
        return whole

    def _narrow(self, layer: nn.Module, inputs: Any, output: Tensor) -> Tensor | None:
        if not self.is_widened:
            return None
        self._swap_streams()
        self.is_widened = False
        return output[self.share].clone()
