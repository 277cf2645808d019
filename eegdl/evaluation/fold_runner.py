"""Fitting and testing one fold, and writing what it leaves in the run's folder."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegdl.decoder import Decoder
from eegdl.evaluation import insight
from eegdl.evaluation.folds import Fold, make_split
from eegdl.evaluation.labels import shuffled
from eegdl.evaluation.metrics import headline
from eegdl.evaluation.progress import Progress
from eegdl.evaluation.results import by_trial, by_window
from eegdl.evaluation.study import Study
from eegdl.storage import atomic, write_json
from eegdl.training import ranks
from eegdl.training.fitting import features, fit
from eegdl.training.pipelines import Blend
from eegdl.training.side import TrainingSide, Workshop
from eegdl.training.store import InputStore
from eegdl.training.tuning import tune

WORK = ".work"

Task = tuple[str, int]
"""("fold", its position) or ("permutation", its number)."""


def pending_tasks(study: Study, folder: Path) -> list[Task]:
    tasks = [("fold", i) for i in range(len(study.split.folds))]
    tasks += [("permutation", i) for i in range(study.controls.permutations)]
    return [task for task in tasks if not result_path(study, folder, task).exists()]


def result_path(study: Study, folder: Path, task: Task) -> Path:
    """A task writes this file last, so it marks the task as finished."""
    kind, number = task
    if kind == "fold":
        return folder / "folds" / f"{study.split.folds[number].name}.json"
    return folder / "permutations" / f"{number + 1}.json"


def training_side(
    study: Study,
    store: InputStore,
    fold: Fold,
    labels: np.ndarray,
    units: np.ndarray,
    workshop: Workshop,
) -> TrainingSide:
    return TrainingSide(
        store=store,
        rows=fold.train,
        pool=fold.pool,
        labels=labels,
        units=units,
        owners=study.owners,
        subjects=study.subjects,
        is_cued=not study.description.is_resting,
        n_classes=len(study.classes),
        seed=study.settings.seed,
        workshop=workshop,
    )


class FoldRunner:
    """Runs tasks on one device. With several ranks, all train and the first does the rest."""

    def __init__(self, study: Study, folder: Path, device: torch.device) -> None:
        self.study, self.folder, self.settings = study, folder, study.settings
        self.store = InputStore(study.trials, device, self.settings.memory)
        self.workshop = Workshop(
            self.settings.trainer_options,
            shared=folder / WORK / "shared",
            checkpoint_seconds=self.settings.checkpoint_seconds,
        )

    def run(self, task: Task, progress: Progress | None = None) -> None:
        kind, number = task
        result = self._fold(number, progress) if kind == "fold" else self._permutation(number)
        if ranks.is_first():
            path = result_path(self.study, self.folder, task)
            write_json(path, result, indent=None)
            shutil.rmtree(self.folder / WORK / path.stem, ignore_errors=True)

    def _fit(
        self, fold: Fold, labels: np.ndarray, units: np.ndarray, workshop: Workshop
    ) -> tuple[Blend, dict[str, Any]]:
        settings = self.settings
        side = training_side(self.study, self.store, fold, labels, units, workshop)
        plan = tune(settings.plan, side, settings.search) if settings.search else settings.plan
        return fit(plan, side, self.study.start), side.details

    def _fold(self, position: int, progress: Progress | None) -> dict[str, Any]:
        study, folds = self.study, self.study.split.folds
        fold = folds[position]
        curves = _Curves(self.folder / "tensorboard" / fold.name, fold.name, progress)
        workshop = replace(self.workshop, folder=self.folder / WORK / fold.name, on_epoch=curves)
        try:
            blend, details = self._fit(fold, study.codes(), study.split.units, workshop)
        finally:
            curves.close()
        if not ranks.is_first():
            return {}
        trained_on = fold.pool if details.pop("pretrained", False) else fold.train
        seen = np.unique(study.identities[trained_on])
        if self.settings.start:
            seen = np.concatenate([self.settings.start.seen, seen])
        Decoder(study.description, blend, seen).save(self.folder / "models" / f"{fold.name}.eegdl")
        if self.settings.embeddings:
            self._save_embeddings(blend, fold)
        if self.settings.report and (
            count := insight.reliance_rows(self.store, position, len(folds))
        ):
            generator = np.random.default_rng(self.settings.seed)
            rows = generator.permutation(fold.test if len(fold.test) else fold.train)[:count]
            donors = generator.choice(fold.train, len(rows))
            details["reliance"] = insight.reliance(blend, self.store, rows, donors)
        tested = self.store.probabilities(blend, fold.test).tolist() if len(fold.test) else []
        return {"probabilities": tested, "details": details}

    def _permutation(self, number: int) -> dict[str, Any]:
        study, seed = self.study, self.settings.seed
        trials = shuffled(study.trials, [seed, number + 1])
        split = make_split(trials, study.protocol, seed)
        workshop = replace(self.workshop, shared=None, pretrained={})
        probabilities = []
        for fold in split.folds:
            blend, _ = self._fit(fold, study.codes(trials), split.units, workshop)
            if ranks.is_first():
                probabilities.append(self.store.probabilities(blend, fold.test))
        if not ranks.is_first():
            return {}
        predictions = by_trial(by_window(trials, split.folds, probabilities), study.classes)
        return {"balanced_accuracy": headline(predictions)["balanced_accuracy"]}

    def _save_embeddings(self, blend: Blend, fold: Fold) -> None:
        rows = np.concatenate([fold.train, fold.test])
        table = self.study.trials.table.iloc[rows]
        arrays: dict[str, Any] = {
            "embeddings": np.hstack([features(m, self.store, rows) for m in blend.members]),
            "side": np.repeat(["train", "test"], [len(fold.train), len(fold.test)]),
            **{name: table[name].to_numpy(str) for name in ("label", "subject", "session")},
            **{name: table[name].to_numpy() for name in ("trial", "window")},
        }
        path = self.folder / "embeddings" / f"{fold.name}.npz"
        with atomic(path) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)


class _Curves:
    """Passes each epoch on to TensorBoard and the progress display."""

    def __init__(self, folder: Path, fold: str, progress: Progress | None) -> None:
        self.folder, self.fold, self.progress = folder, fold, progress
        self.writer: Any = None

    def __call__(self, stage: str, epoch: int, epochs: int, metrics: dict[str, float]) -> None:
        if not ranks.is_first():
            return
        if self.writer is None:
            from torch.utils.tensorboard import SummaryWriter

            self.writer = SummaryWriter(str(self.folder), flush_secs=5)
        for name, value in metrics.items():
            self.writer.add_scalar(name if stage == "fit" else f"{stage}/{name}", value, epoch + 1)
        if self.progress:
            self.progress.epoch(self.fold, stage, epoch, epochs)

    def close(self) -> None:
        if self.writer is not None:
            self.writer.close()
