"""Fitting one network: optional pre-training, training, then the head."""

import hashlib
import json
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import safetensors.torch
import torch
from filelock import FileLock
from lightning.fabric.utilities.exceptions import MisconfigurationException
from torch import Tensor

from eegdl import catalogue
from eegdl.errors import InputError
from eegdl.storage import write_bytes
from eegdl.training import ranks
from eegdl.training.callbacks import AfterLogging, EpochEnd, KeepSignals
from eegdl.training.datamodule import TrialDataModule
from eegdl.training.pipelines import NetworkPipeline
from eegdl.training.plan import Plan, Recipe
from eegdl.training.side import TrainingSide
from eegdl.training.trainers import make_trainer, quiet
from eegdl.transforms.augmentation import Augmentation

Weights = dict[str, Tensor]

FINE_TUNING_RATE = 0.3
"""Share of `model.lr` used after pre-training."""


def train_network(plan: Plan, side: TrainingSide, start: Weights | None = None) -> NetworkPipeline:
    """Train a new network, or one that begins with the weights `start`."""
    recipe = catalogue.call(Recipe, plan.model.options)
    validation = None
    if recipe.validation_share:
        rest, rows = side.split(round(1 / recipe.validation_share))
        validation, side = (rows, side.labels[rows]), rest
    pipeline = _new_pipeline(plan, side, start)
    if recipe.pretrain and side.has_others:
        pipeline.network.load_state_dict(_pretrained(plan, side, start))
        side.details["pretrained"] = True
        optimisation = pipeline.network.optimisation
        pipeline.network.optimisation = replace(optimisation, lr=optimisation.lr * FINE_TUNING_RATE)
    _train(pipeline, side, recipe, validation)
    return pipeline.to(side.store.device).eval()


def _new_pipeline(plan: Plan, side: TrainingSide, start: Weights | None) -> NetworkPipeline:
    pipeline = NetworkPipeline(plan, side.store.frontend(plan.transform), side.n_classes, side.seed)
    if start is not None:
        pipeline.network.load_state_dict(pipeline.network.state_dict() | start)
    return pipeline


def _pretrained(plan: Plan, side: TrainingSide, start: Weights | None) -> Weights:
    """Weights trained on the whole pool; folds with the same pool share them."""
    identity = json.dumps([plan.as_dict(), side.seed], sort_keys=True).encode()
    key = hashlib.sha256(identity + side.labels.tobytes()).hexdigest()[:16]
    workshop = side.workshop
    if key in workshop.pretrained:
        return workshop.pretrained[key]
    path = workshop.shared and workshop.shared / f"{key}.safetensors"
    with FileLock(path.with_suffix(".lock")) if path and ranks.is_first() else nullcontext():
        weights = ranks.from_first(
            lambda: safetensors.torch.load(path.read_bytes()) if path and path.exists() else None
        )
        if weights is None:
            recipe = catalogue.call(Recipe, plan.model.options)
            pooled = replace(
                side,
                rows=side.pool,
                stage=f"pretrain-{key[:8]}",
                workshop=replace(workshop, folder=workshop.shared),
            )
            pipeline = _new_pipeline(plan, pooled, start)
            _train(pipeline, pooled, replace(recipe, epochs=recipe.pretrain), by_subject=True)
            weights = portable_state(pipeline.network)
            if path and ranks.is_first():
                write_bytes(path, safetensors.torch.save(weights))
    workshop.pretrained[key] = weights
    return weights


def portable_state(module: torch.nn.Module) -> Weights:
    return {name: x.detach().cpu().contiguous().clone() for name, x in module.state_dict().items()}


def _train(
    pipeline: NetworkPipeline,
    side: TrainingSide,
    recipe: Recipe,
    validation: tuple[np.ndarray, np.ndarray] | None = None,
    by_subject: bool = False,
) -> None:
    workshop, network = side.workshop, pipeline.network
    if recipe.class_weight == "balanced":
        counts = np.bincount(side.labels[side.rows], minlength=side.n_classes).clip(1)
        network.class_weights.copy_(torch.as_tensor(counts.mean() / counts))
    epochs = workshop.trainer["max_epochs"] or recipe.epochs
    if by_subject:
        epochs = min(epochs, recipe.epochs)
    checkpoint = workshop.folder and workshop.folder / f"{side.stage}.ckpt"

    def announce(epoch: int, metrics: dict[str, float]) -> None:
        if workshop.on_epoch:
            workshop.on_epoch(side.stage, epoch, epochs, metrics)

    epoch_end = EpochEnd(
        side.seed,
        recipe.patience,
        recipe.average,
        checkpoint,
        workshop.checkpoint_seconds,
        announce,
    )
    augmentation = catalogue.call(Augmentation, pipeline.plan.model.options)
    data = TrialDataModule(pipeline, side, recipe.batch_size, augmentation, validation, by_subject)
    resume = checkpoint if ranks.from_first(lambda: checkpoint and checkpoint.exists()) else None
    options = workshop.trainer | ({} if validation else {"limit_val_batches": 0})
    with quiet():
        trainer = make_trainer(
            options,
            side.store.device,
            epochs,
            [epoch_end, AfterLogging(epoch_end), KeepSignals()],
            network.gains_from_bfloat16,
        )
        try:
            trainer.fit(network.train(), datamodule=data, ckpt_path=resume)
        except MisconfigurationException as error:
            raise InputError(f"Lightning refuses the trainer.* options: {error}") from error
        except SystemExit as exit:
            # Lightning turns Ctrl-C into an exit, which would also end a notebook's kernel.
            raise exit.__context__ or exit from None
    network.trainer = None  # type: ignore[assignment]
    if not by_subject:
        side.details.setdefault("history", {})[side.stage] = epoch_end.history
