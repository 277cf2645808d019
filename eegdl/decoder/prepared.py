"""Input that is ready for a decoder's model, with what is known about each row."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from eegdl.decoder.description import Description
from eegdl.preprocessing import intake
from eegdl.splits.labels import group_codes
from eegdl.trials import TRIAL_KEY, Origin, Trials


@dataclass(frozen=True, eq=False)
class Prepared:
    """One (rows, channels, samples) array a modality. Rows that came as an array need no table.

    `name` is the input's in messages. `steps_per_window` is over 1 if sliding windows overlap.
    """

    name: str
    arrays: list[np.ndarray]
    table: pd.DataFrame | None
    warnings: list[str]
    steps_per_window: int = 1

    @cached_property
    def is_empty(self) -> np.ndarray:
        """Whether each row lacks real samples, in any of its modalities."""
        rows = zip(*self.arrays, strict=True)
        return np.array([any(map(intake.is_empty, windows)) for windows in rows], bool)

    @cached_property
    def empty_trials(self) -> np.ndarray:
        """Whether each trial has none but empty rows."""
        return self.by_trial(self.is_empty[:, None])[:, 0] == 1

    @cached_property
    def trial_numbers(self) -> np.ndarray:
        """For each row, the number of its trial within its session."""
        if self.table is None:
            return np.arange(len(self.arrays[0]))
        return self.table["trial"].to_numpy()

    @property
    def is_new(self) -> np.ndarray:
        """Whether each row counts as fresh evidence, which of overlapping windows few do."""
        return self.trial_numbers % self.steps_per_window == 0

    def recordings(self) -> Iterator[tuple[str, np.ndarray]]:
        """The name of each subject's session in each file, and its rows that are not empty."""
        groups = {("1", "1", ""): np.arange(len(self.arrays[0]))}
        if self.table is not None:
            groups = self.table.groupby(["subject", "session", "file"], sort=False).indices
        has_several_people = len({subject for subject, _, _ in groups}) > 1
        for (subject, _, file), rows in groups.items():
            name = f"{self.name} of subject {subject}" if has_several_people else self.name
            if len(rows := rows[~self.is_empty[rows]]):
                yield file or name, rows

    def by_trial(self, values: np.ndarray) -> np.ndarray:
        """Average (rows, columns) `values` over each trial's windows, but for the empty ones."""
        if self.table is None:
            return values
        trials = group_codes(self.table, TRIAL_KEY)
        has_signal = np.bincount(trials, ~self.is_empty) > 0
        is_used = ~self.is_empty | ~has_signal[trials]
        return pd.DataFrame(values[is_used]).groupby(trials[is_used]).mean().to_numpy(float)

    def as_trials(self, description: Description) -> Trials:
        table = pd.DataFrame(index=range(len(self.arrays[0]))) if self.table is None else self.table
        return Trials(
            description.signals(self.arrays),
            table,
            Origin(preprocessing={"resting": description.is_resting}),
        )
