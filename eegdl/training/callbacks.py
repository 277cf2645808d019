"""What happens between epochs. Each callback's state is saved, so that a resumed fit is exact."""

import io
import math
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from eegdl.errors import InputError
from eegdl.storage import write_bytes
from eegdl.training import ranks


class EpochEnd(Callback):
    """Reseeds each epoch, records its metrics, keeps the weights to end with, and checkpoints.

    It keeps the best epoch's weights if there is a validation split, and otherwise the mean over
    the last `average` share of the epochs.
    """

    def __init__(
        self,
        seed: int,
        patience: int | None,
        average: float,
        checkpoint: Path | None,
        checkpoint_seconds: float,
        listener: Callable[[int, dict[str, float]], None],
    ) -> None:
        self.seed, self.patience, self.average = seed, patience, average
        self.checkpoint, self.checkpoint_seconds = checkpoint, checkpoint_seconds
        self.listener = listener
        self.saved_at = time.monotonic()
        self.history: list[dict[str, float]] = []
        self.kept: dict[str, torch.Tensor] = {}
        self.n_averaged = 0

    def state_dict(self) -> dict[str, Any]:
        return {"history": self.history, "kept": self.kept, "n_averaged": self.n_averaged}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(state_dict)

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        entropy = [self.seed, trainer.current_epoch, trainer.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))

    def record(self, trainer: Trainer, module: LightningModule) -> None:
        metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if not all(map(math.isfinite, metrics.values())):
            raise InputError(
                f"Training diverged in epoch {trainer.current_epoch + 1}. Lower model.lr."
            )
        self.history.append(metrics)
        self.listener(trainer.current_epoch, metrics)
        epochs = trainer.max_epochs or 0
        if "validation/loss" in metrics:
            losses = [epoch.get("validation/loss", math.inf) for epoch in self.history]
            since_best = len(losses) - 1 - int(np.argmin(losses))
            if since_best == 0:
                self.kept = {name: x.clone() for name, x in module.state_dict().items()}
            trainer.should_stop |= since_best >= (self.patience or math.inf)
        elif self.average and trainer.current_epoch >= (1 - self.average) * epochs:
            self.n_averaged += 1
            for name, x in module.state_dict().items():
                if name in self.kept and x.is_floating_point():
                    self.kept[name] = self.kept[name].to(x.device).lerp(x, 1 / self.n_averaged)
                else:
                    self.kept[name] = x.clone()
        is_last = trainer.should_stop or trainer.current_epoch + 1 == epochs
        is_due = time.monotonic() - self.saved_at >= self.checkpoint_seconds
        if self.checkpoint and not is_last and ranks.from_first(lambda: is_due):
            trainer.save_checkpoint(self.checkpoint)
            self.saved_at = time.monotonic()

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.kept:
            module.load_state_dict(self.kept)


class AfterLogging(Checkpoint):
    """Lightning calls `Checkpoint` callbacks last, once the module has logged its epoch."""

    def __init__(self, epoch_end: EpochEnd) -> None:
        self.epoch_end = epoch_end

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.epoch_end.record(trainer, module)


class KeepSignals(Callback):
    """Lets SIGTERM end the process as usual; every write is atomic, so nothing needs tidying.

    Lightning's handler exits with status 0, and blocks if only one rank gets the signal.
    """

    def __init__(self) -> None:
        self.handlers = {kind: signal.getsignal(kind) for kind in (signal.SIGTERM, signal.SIGINT)}

    def restore(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for kind, handler in self.handlers.items():
                signal.signal(kind, signal.SIG_DFL if handler is None else handler)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.restore()
        if trainer.received_sigterm:
            signal.raise_signal(signal.SIGTERM)

    def on_exception(self, *_: Any) -> None:
        self.restore()


class SafeCheckpoints(TorchCheckpointIO):
    """Writes atomically, and loads plain values only, on the first rank, for all ranks."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        content = io.BytesIO()
        torch.save(checkpoint, content)
        write_bytes(Path(path), content.getvalue())

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return ranks.from_first(lambda: torch.load(path, map_location="cpu", weights_only=True))
