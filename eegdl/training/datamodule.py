"""Batches for Lightning, transformed on the trainer's device."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from eegdl.errors import InputError
from eegdl.models.base import Inputs
from eegdl.training.pipelines import NetworkPipeline
from eegdl.training.side import TrainingSide
from eegdl.transforms.augmentation import Augmentation
from eegdl.transforms.frontend import Moments, standardise

Batch = tuple[Inputs, Tensor]


class Batches:
    """A sized iterable. A DataLoader's workers and collation would only slow indexing down."""

    def __init__(self, count: int, make: Callable[[], Iterator[Batch]]) -> None:
        self.count, self.make = count, make

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Batch]:
        return self.make()


class TrialDataModule(LightningDataModule):
    """Fits the pipeline's scaling on the training rows, and serves scaled batches.

    When nothing random comes before the transform and the result fits in memory, it is made once
    and batches are indexed from it. Otherwise each batch is transformed as it is needed.
    With `by_subject`, each subject is scaled by its own statistics.
    """

    def __init__(
        self,
        pipeline: NetworkPipeline,
        side: TrainingSide,
        batch_size: int,
        augmentation: Augmentation,
        validation: tuple[np.ndarray, np.ndarray] | None = None,
        by_subject: bool = False,
    ) -> None:
        super().__init__()
        self.pipeline, self.side, self.store = pipeline, side, side.store
        self.batch_size, self.augmentation, self.validation = batch_size, augmentation, validation
        self.subjects = np.unique(side.subjects[side.rows], return_inverse=True)[1]
        self.groups = self.subjects * by_subject
        # Augmenting after the transform lets it run only once. That is as good after a filter,
        # and for changes in time alone, after anything that keeps a time axis.
        in_time_only = not (augmentation.noise or augmentation.channel_dropout)
        may_follow = pipeline.frontend.kind in ("signal", "bands") or (
            in_time_only and pipeline.has_time_axis
        )
        self.augments_first = augmentation.changes_signals and not may_follow
        self.ready: list[Tensor] | None = None
        self.signals: list[Tensor] | None = None

    def setup(self, stage: str) -> None:
        side, store, frontend = self.side, self.store, self.pipeline.frontend
        self.targets = torch.as_tensor(side.labels[side.rows], device=store.device)
        self.kin = torch.as_tensor(self.subjects, device=store.device) * side.n_classes
        self.kin += self.targets
        if self.augments_first and store.fits(len(side.rows) * store.n_values):
            self.signals = store.signals(side.rows)
        elif not self.augments_first and store.fits(len(side.rows) * frontend.n_values):
            self.ready = store.transformed(frontend, side.rows)
        self._fit_scaling()
        if self.ready is not None:
            for at in store.batches(np.arange(len(side.rows))):
                part = [x[at[0] : at[-1] + 1] for x in self.ready]
                for x, scaled in zip(part, self._scale(part, self.groups[at]), strict=True):
                    x.copy_(scaled)

    def _fit_scaling(self) -> None:
        frontend = self.pipeline.frontend
        results = []
        for group in np.unique(self.groups):
            moments = [Moments(frontend.kind, self.pipeline.has_time_axis) for _ in frontend.shapes]
            for at in self.store.batches(np.flatnonzero(self.groups == group)):
                part = self.ready and [x[at] for x in self.ready]
                part = part or self.store.transformed(frontend, self.side.rows[at])
                for running, x in zip(moments, part, strict=True):
                    running.add(x)
            results.append([running.result() for running in moments])
        self.scaling = [
            (torch.cat([mean for mean, _ in modality]), torch.cat([std for _, std in modality]))
            for modality in zip(*results, strict=True)
        ]
        for kept, fitted in zip(self.pipeline.scaling(), self.scaling, strict=True):
            for buffer, values in zip(kept, fitted, strict=True):
                buffer.copy_(values[:1])

    def _scale(self, transformed: list[Tensor], groups: np.ndarray) -> list[Tensor]:
        pairs = zip(transformed, self.scaling, strict=True)
        return [standardise(x, mean[groups], std[groups]) for x, (mean, std) in pairs]

    @property
    def n_batches(self) -> int:
        rows = len(self.side.rows)
        world = self.trainer.world_size if self.trainer else 1
        if min(rows, self.batch_size) < 2 * world:
            raise InputError(
                f"Each of {world} devices needs two trials a batch, but there are {rows} training "
                f"trials and model.batch_size={self.batch_size}. Use fewer trainer.devices."
            )
        return min(math.ceil(rows / self.batch_size), rows // (2 * world))

    def train_dataloader(self) -> Batches:
        return Batches(self.n_batches, self._training_batches)

    def val_dataloader(self) -> Batches:
        rows = np.empty(0) if self.validation is None else self.validation[0]
        return Batches(math.ceil(len(rows) / self.store.block_rows), self._validation_batches)

    def _training_batches(self) -> Iterator[Batch]:
        """Even batches, shared out among the ranks; no trial is repeated or dropped."""
        assert self.trainer is not None
        epoch, rank, world = (
            self.trainer.current_epoch,
            self.trainer.global_rank,
            self.trainer.world_size,
        )
        order = np.random.default_rng([self.side.seed, epoch]).permutation(len(self.side.rows))
        for batch in np.array_split(order, self.n_batches):
            yield self._training_batch(batch[rank::world])

    @torch.no_grad()
    def _training_batch(self, at: np.ndarray) -> Batch:
        index = torch.as_tensor(at, device=self.store.device)
        if self.ready is not None:
            inputs = [x.index_select(0, index) for x in self.ready]
        else:
            signals = self.signals and [x.index_select(0, index) for x in self.signals]
            signals = signals or self.store.signals(self.side.rows[at])
            if self.augments_first:
                signals = self.augmentation.change_signals(signals, self.kin[index])
            inputs = self._scale(self.pipeline.frontend(signals), self.groups[at])
        if self.augmentation.changes_signals and not self.augments_first:
            inputs = self.augmentation.change_signals(inputs, self.kin[index])
        inputs, target = self.augmentation.mix(inputs, self.targets[index], self.side.n_classes)
        return self.pipeline.arrange(inputs), target

    def _validation_batches(self) -> Iterator[Batch]:
        """Every rank scores all validation rows, so none is padded."""
        assert self.validation is not None
        rows, labels = self.validation
        for at in self.store.batches(np.arange(len(rows))):
            transformed = self.store.transformed(self.pipeline.frontend, rows[at])
            inputs = self._scale(transformed, np.zeros(1, int))
            yield (
                self.pipeline.arrange(inputs),
                torch.as_tensor(labels[at], device=self.store.device),
            )

    def transfer_batch_to_device(self, batch: Batch, device: torch.device, _: int) -> Batch:  # type: ignore[override]
        return batch

    def teardown(self, stage: str) -> None:
        self.ready = self.signals = None
