"""Checkpoints: those that a broken fit resumes from, and those that the user keeps."""

import io
import math
import pickle
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from eegdl.storage import write_bytes
from eegdl.training import ranks
from eegdl.training.callbacks import MONITOR, BestWeights, EpochAveraging, History


class ResumePoint(ModelCheckpoint):
    """Saves at the end of an epoch, at most every `seconds`.

    Lightning's own `train_time_interval` saves inside an epoch, and cannot be resumed exactly.
    """

    def __init__(self, path: Path, seconds: float) -> None:
        super().__init__(
            path.parent, path.stem, save_on_train_epoch_end=True, enable_version_counter=False
        )
        self.seconds, self.saved_at = seconds, time.monotonic()

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        pass

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        is_last = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        is_due = time.monotonic() - self.saved_at >= self.seconds
        if not is_last and ranks.from_first(lambda: is_due):
            super().on_train_epoch_end(trainer, module)
            self.saved_at = time.monotonic()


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


def is_plain(path: Path) -> bool:
    """Whether a checkpoint loads without running code; a user's module may put objects in it."""
    try:
        torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        return False
    return True


class UpgradeCheckpoint(Callback):
    """Shares out the state that eegdl 0.1.0 kept in one callback. It must be the first one."""

    def __init__(self, callbacks: list[Callback]) -> None:
        self.callbacks = callbacks

    def on_load_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        states = checkpoint["callbacks"]
        if (old := states.pop("EpochEnd", None)) is None:
            return
        losses = [epoch.get(MONITOR, math.inf) for epoch in old["history"]]
        for callback in self.callbacks:
            if isinstance(callback, History):
                states[callback.state_key] = {"epochs": old["history"]}
            elif isinstance(callback, BestWeights):
                states[callback.state_key] = {"loss": min(losses), "weights": old["kept"]}
            elif isinstance(callback, EarlyStopping):
                states[callback.state_key] = callback.state_dict() | {
                    "best_score": torch.tensor(min(losses)),
                    "wait_count": len(losses) - 1 - int(np.argmin(losses)),
                }
            elif isinstance(callback, EpochAveraging):
                checkpoint["current_model_state"] = checkpoint["state_dict"]
                checkpoint["state_dict"] = old["kept"] or checkpoint["state_dict"]
                checkpoint["averaging_state"] = {"n_averaged": torch.tensor(len(losses))}
