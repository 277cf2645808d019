"""The public face of a fitted pipeline."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from eegdl.datasets.alignment import align
from eegdl.datasets.dataset import Take
from eegdl.datasets.loading import read_takes
from eegdl.decoder import archive
from eegdl.decoder.description import Description
from eegdl.decoder.intake import prepare_for
from eegdl.decoder.stream import Stream
from eegdl.errors import InputError, listing
from eegdl.training.pipelines import Blend
from eegdl.transforms.frontend import Layout
from eegdl.trials import TRIAL_KEY, Trials

Arrays = np.ndarray | Mapping[str, np.ndarray]
FilePath = str | PathLike[str]

_BATCH_VALUES = 2**19


class Decoder:
    """Preprocessing, transform, model and head, fitted together. Get one from `Decoder.load`."""

    def __init__(self, description: Description, blend: Blend, seen: np.ndarray) -> None:
        self.description, self.blend, self.seen = description, blend, seen

    @classmethod
    def load(cls, path: FilePath) -> "Decoder":
        """Open a `.eegdl` file; this runs no code from it."""
        return cls(*archive.read(Path(path)))

    def save(self, path: FilePath) -> None:
        archive.write(Path(path), self.description, self.blend, self.seen)

    @property
    def classes(self) -> list[str]:
        return list(self.description.classes)

    @property
    def channels(self) -> dict[str, list[str]]:
        return {modality: list(at.channels) for modality, at in self.description.layouts.items()}

    @property
    def sfreq(self) -> dict[str, float]:
        return {modality: at.sfreq for modality, at in self.description.layouts.items()}

    def __repr__(self) -> str:
        models = listing(dict.fromkeys(member.plan.model.name for member in self.blend.members))
        return f"Decoder({models}; classes: {listing(self.classes)})"

    def predict(
        self,
        source: FilePath | Sequence[FilePath] | Trials | Arrays,
        *,
        events: Sequence[str] | None = None,
        step: float | None = None,
        **reader: object,
    ) -> pd.DataFrame:
        """Give `file, trial, onset, predicted, p_<class>`, one row a trial.

        `source` is a recording's path (or the EEG and fNIRS paths of one run), `Trials`, or arrays
        as `predict_proba` takes them. A recording is cut at the training events, at `events`, or
        every `step` seconds. `reader` may give `sfreq`, `unit`, `marker` or `encoding`.
        """
        if isinstance(source, np.ndarray | Mapping):
            probabilities = self.predict_proba(source)
            table = pd.DataFrame({"file": "", "trial": range(len(probabilities)), "onset": np.nan})
        else:
            if isinstance(source, Trials):
                trials = self._conform(source)
            else:
                trials = prepare_for(self.description, self._takes(source, reader), events, step)
                for message in trials.origin.warnings:
                    warnings.warn(message, stacklevel=2)
            keys = [trials.table[name] for name in TRIAL_KEY]
            by_window = pd.DataFrame(self._classify_trials(trials))
            probabilities = by_window.groupby(keys, sort=False).mean().to_numpy()
            table = trials.table.drop_duplicates(TRIAL_KEY)[["file", "trial", "onset"]]
        return with_predictions(table, probabilities, self.classes)

    def predict_proba(self, source: Trials | Arrays) -> np.ndarray:
        """Give (rows, classes) probabilities, in the order of `classes`.

        `Trials` are matched by channel name and preprocessed. Arrays (rows, channels, samples),
        one a modality, must already be as the model takes them.
        """
        if isinstance(source, Trials):
            return self._classify_trials(self._conform(source))
        layouts = self.description.layouts
        given = source if isinstance(source, Mapping) else {next(iter(layouts)): source}
        for modality, at in layouts.items():
            shape = np.shape(given.get(modality, ()))
            if shape[1:] != (len(at.channels), at.n_times) or not shape[0]:
                raise InputError(
                    f"The decoder takes {modality} of shape (rows, {len(at.channels)}, "
                    f"{at.n_times}), not {shape}. Pass Trials to have them matched and resampled."
                )
        if self.description.align:
            raise InputError("This decoder aligns each session, so it needs Trials or a file.")
        return self._classify([np.asarray(given[modality]) for modality in layouts])

    def stream(
        self,
        *,
        step: float = 0.25,
        sfreq: float | Mapping[str, float] | None = None,
        channels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    ) -> Stream:
        """Take a live signal chunk by chunk; `sfreq` and `channels` default to the decoder's."""
        if self.description.align:
            raise InputError("This decoder aligns whole sessions, so it cannot take a live signal.")
        uses_margin = any(frontend.uses_margin for frontend in self.blend.frontends)
        return Stream(self.description, self._classify, uses_margin, step, sfreq, channels)

    def export_onnx(self, path: FilePath) -> float:
        """Write transform and network as one graph; gives its largest error in onnxruntime."""
        from eegdl.decoder.export import export_onnx

        return export_onnx(self.description, self.blend, Path(path))

    def _takes(
        self, source: FilePath | Sequence[FilePath], reader: dict[str, object]
    ) -> Iterator[Take]:
        paths = [Path(source)] if isinstance(source, str | PathLike) else list(map(Path, source))
        options = self.description.reader | {"modalities": list(self.description.layouts)} | reader
        read = [read_takes(path, self.description.data, options) for path in paths]
        for run in zip_longest(*read):
            if any(take is None for take in run):
                raise InputError(
                    f"{listing(paths)} do not hold the same runs, so cannot be paired."
                )
            devices = tuple(device for take in run for device in take.devices)
            yield replace(run[0], file=str(paths[0]), devices=devices)

    def _conform(self, trials: Trials) -> Trials:
        description = self.description
        layouts = {modality: Layout.of(signal) for modality, signal in trials.signals.items()}
        steps = ("bandpass", "notch", "reference", "baseline")
        done, needed = trials.origin.preprocessing, description.preprocessing
        if any(done.get(step) for step in steps):
            if any(done.get(step) != needed.get(step) for step in steps):
                raise InputError("These trials were preprocessed otherwise than the decoder's.")
            description = replace(description, preprocessing=needed | dict.fromkeys(steps))
        if layouts == description.layouts and not any(map(description.preprocessing.get, steps)):
            return trials
        conformed = prepare_for(description, [Take((trials,), "the trials")])
        if len(conformed) == len(trials):
            return Trials(conformed.signals, trials.table)
        return conformed

    def _classify_trials(self, trials: Trials) -> np.ndarray:
        signals = (align(trials) if self.description.align else trials).signals
        return self._classify([signals[modality].data for modality in self.description.layouts])

    @torch.no_grad()
    def _classify(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        size = max(_BATCH_VALUES // sum(array[0].size for array in arrays), 1)
        parts = []
        for start in range(0, len(arrays[0]), size):
            batch = [np.array(array[start : start + size], np.float32) for array in arrays]
            if not all(np.isfinite(array).all() for array in batch):
                raise InputError("The signal holds NaN or infinite values.")
            signals = [torch.from_numpy(array) for array in batch]
            parts.append(self.blend.probabilities({f: f(signals) for f in self.blend.frontends}))
        return np.concatenate(parts)


def with_predictions(
    table: pd.DataFrame, probabilities: np.ndarray, classes: Sequence[str]
) -> pd.DataFrame:
    """Add the columns `predicted` and `p_<class>`."""
    columns = {f"p_{name}": probabilities[:, i] for i, name in enumerate(classes)}
    predicted = np.array(classes, dtype=object)[probabilities.argmax(axis=1)]
    return table.reset_index(drop=True).assign(predicted=predicted, **columns)
