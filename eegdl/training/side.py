"""The training side of a fold: all that fitting is allowed to see."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegdl.errors import InputError
from eegdl.training.store import InputStore

HIDDEN = -1

EpochListener = Callable[[str, int, int, dict[str, float]], None]
"""Called with the stage, the epoch from 0, the number of epochs and the epoch's metrics."""


@dataclass(frozen=True)
class Workshop:
    """Where and how to train. Checkpoints go to `folder`; `shared` is common to a run's folds."""

    trainer: dict[str, Any]
    folder: Path | None = None
    shared: Path | None = None
    checkpoint_seconds: float = 30.0
    on_epoch: EpochListener | None = None
    pretrained: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class TrainingSide:
    """`labels`, `units`, `owners` and `subjects` have an integer for every row of the store.

    `rows` are this fold's training rows. `pool` adds the training rows of the other subjects'
    folds, for pre-training. Labels outside the pool are hidden. Rows with the same unit stay on
    one side of any further split; rows with the same owner are one example, such as a trial.
    `is_cued` is false for resting recordings. `details` collects what the run records.
    """

    store: InputStore
    rows: np.ndarray
    pool: np.ndarray
    labels: np.ndarray
    units: np.ndarray
    owners: np.ndarray
    subjects: np.ndarray
    is_cued: bool
    n_classes: int
    seed: int
    workshop: Workshop
    stage: str = "fit"
    details: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        visible = np.full(len(self.labels), HIDDEN)
        visible[self.pool] = self.labels[self.pool]
        object.__setattr__(self, "labels", visible)

    @property
    def has_others(self) -> bool:
        return len(self.pool) > len(self.rows)

    def staged(self, name: str) -> "TrainingSide":
        """The same side for one part of a larger fit, with its own checkpoints and curves."""
        return replace(self, stage=name if self.stage == "fit" else f"{self.stage}-{name}")

    def split(self, parts: int, part: int = 0) -> tuple["TrainingSide", np.ndarray]:
        """Hold out one of `parts` parts for validation; gives the rest, and the rows held out.

        The pool is split subject by subject in the same way, so that folds can share one
        pre-training that has seen none of their validation rows.
        """
        owners = self.subjects[self.pool] * self.has_others
        held = np.concatenate(
            [self._held_out(self.pool[owners == owner], parts, part) for owner in np.unique(owners)]
        )
        validation = np.intersect1d(self.rows, held)
        if not len(validation):
            raise InputError(
                "The training side is too small to hold validation trials out: that needs at "
                "least two trials (or people) of a class."
            )
        rest = replace(self, rows=np.setdiff1d(self.rows, held), pool=np.setdiff1d(self.pool, held))
        return rest, validation

    def _held_out(self, rows: np.ndarray, parts: int, part: int) -> np.ndarray:
        """Deal the units out class by class; a class never loses its last training unit."""
        units, first = np.unique(self.units[rows], return_index=True)
        labels = self.labels[rows][first]
        order = np.random.default_rng(self.seed).permutation(len(units))
        order = order[np.argsort(labels[order], kind="stable")]
        held = np.isin(self.units[rows], units[order[part::parts]])
        lost = np.setdiff1d(self.labels[rows], self.labels[rows[~held]])
        return rows[
            held & ~np.isin(self.units[rows], self.units[rows][np.isin(self.labels[rows], lost)])
        ]
