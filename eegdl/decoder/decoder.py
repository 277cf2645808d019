"""The public face of a fitted model."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch

from eegdl.datasets.loading import read_recordings
from eegdl.decoder import archive
from eegdl.decoder.description import Description
from eegdl.decoder.history import History
from eegdl.decoder.intake import prepare_for
from eegdl.decoder.likeness import level_warnings
from eegdl.decoder.stream import Stream
from eegdl.decoder.window import raw_windows
from eegdl.errors import InputError, check_number, listing
from eegdl.layout.dataset import LabelledRecording
from eegdl.outside import import_code
from eegdl.preprocessing.alignment import align
from eegdl.training.blend import Blend
from eegdl.trials import TRIAL_KEY, Layout, Trials

if TYPE_CHECKING:
    from lightning.pytorch import LightningModule

    from eegdl.models.base import Inputs

Arrays = np.ndarray | Mapping[str, np.ndarray]
FilePath = str | PathLike[str]

_BATCH_VALUES = 2**19


class Decoder:
    """Preprocessing, transform, model and head, fitted together. Get one from `Decoder.load`."""

    def __init__(
        self,
        description: Description,
        blend: Blend,
        seen: np.ndarray,
        history: History | None = None,
    ) -> None:
        self.description, self.blend, self.seen, self.history = description, blend, seen, history

    @classmethod
    def load(cls, path: FilePath, allow: Any = ()) -> "Decoder":
        """Open a decoder. Nothing that the file names is imported or run unless it is in `allow`.

        Args:
            path: a `.eegdl` file.
            allow: the outside code that the decoder was trained with: classes or functions, or
                names to import such as "mine.MyModule"; one, or a list.
        """
        given = allow if isinstance(allow, list | tuple | set) else [allow]
        allowed = [import_code(code) if isinstance(code, str) else code for code in given]
        return cls(*archive.read(Path(path), allowed))

    def save(self, path: FilePath) -> None:
        """Write the decoder, atomically, to the `.eegdl` file `path`."""
        archive.write(Path(path), self.description, self.blend, self.seen, self.history)

    @property
    def classes(self) -> list[str]:
        """The class names, in the order of the probabilities."""
        return list(self.description.classes)

    @property
    def channels(self) -> dict[str, list[str]]:
        """Each modality's channel names, in the order in which arrays must hold them."""
        return {modality: list(at.channels) for modality, at in self.description.layouts.items()}

    @property
    def sfreq(self) -> dict[str, float]:
        """Each modality's sampling rate, in Hz."""
        return {modality: at.sfreq for modality, at in self.description.layouts.items()}

    @property
    def networks(self) -> list["LightningModule"]:
        """Every network in the decoder, in evaluation mode; an ensemble has several."""
        return [member.network for member in self.blend.networks]

    @property
    def network(self) -> "LightningModule | None":
        """The network, from `network_inputs` to (rows, classes) logits; None unless there is one.

        A plain `nn.Module` is its `module`.
        """
        return self.networks[0] if len(self.networks) == 1 else None

    @torch.no_grad()
    def network_inputs(self, source: Trials | Arrays, index: int = 0) -> "Inputs":
        """Give trials as a network sees them, after the transform and the scaling.

        Args:
            source: as for `predict_proba`.
            index: the position in `networks`.

        Returns:
            (rows, channels, times), or (rows, channels, image rows, times); for a network with
            branches, a list of one tensor a modality.
        """
        if not self.networks:
            raise InputError(f"{self} holds no network.")
        member = self.blend.networks[index]
        signals = [torch.from_numpy(np.array(x, np.float32)) for x in self._arrays(source)]
        return member.inputs(member.frontend(signals))

    def __repr__(self) -> str:
        models = listing(dict.fromkeys(member.plan.model.name for member in self.blend.members))
        return f"Decoder({models}; classes: {listing(self.classes)})"

    def predict(
        self,
        source: FilePath | Sequence[FilePath] | Trials | Arrays,
        *,
        events: Sequence[str] | None = None,
        step: float | None = None,
        min_confidence: float = 0.0,
        **reader: object,
    ) -> pd.DataFrame:
        """Classify each trial of a recording, or each row of `Trials` or arrays.

        Args:
            source: a recording's path, the EEG and fNIRS paths of one run, or what
                `predict_proba` takes.
            events: cut a recording at these events, instead of those used in training.
            step: slide a window over a recording, this many seconds at a time.
            min_confidence: leave `predicted` empty where no class is this likely.
            **reader: `data.*` keys such as `sfreq` or `variables`, for files that differ from
                those used in training.

        Returns:
            A row a trial: `file`, `trial`, `onset`, `predicted` and `p_<class>`.
        """
        check_number("min_confidence", min_confidence, 0, 1)
        if isinstance(source, np.ndarray | Mapping):
            probabilities = self.predict_proba(source)
            table = pd.DataFrame({"file": "", "trial": range(len(probabilities)), "onset": np.nan})
        else:
            if isinstance(source, Trials):
                trials = self._conform(source)
                messages = level_warnings(self.description, trials.signals, "The trials")
            else:
                trials = prepare_for(
                    self.description, self._recordings(source, reader), events, step
                )
                messages = trials.origin.warnings
            for message in messages:
                warnings.warn(message, stacklevel=2)
            keys = [trials.table[name] for name in TRIAL_KEY]
            by_window = pd.DataFrame(self._classify(self._signals(trials)))
            probabilities = by_window.groupby(keys, sort=False).mean().to_numpy()
            table = trials.table.drop_duplicates(TRIAL_KEY)[["file", "trial", "onset"]]
        table = with_predictions(table, probabilities, self.classes)
        table.loc[probabilities.max(axis=1) < min_confidence, "predicted"] = ""
        return table

    def predict_proba(self, source: Trials | Arrays) -> np.ndarray:
        """Give (rows, classes) probabilities, in the order of `classes`.

        Args:
            source: `Trials`, which are matched by channel name and preprocessed; or an array
                (rows, channels, samples) in uV or uM that already is, or such arrays by modality.
        """
        return self._classify(self._arrays(source))

    def stream(
        self,
        *,
        step: float | None = 0.25,
        sfreq: float | Mapping[str, float] | None = None,
        channels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    ) -> Stream:
        """Give a stream, whose `push(chunk)` takes (channels, samples) and gives what is due.

        Args:
            step: seconds between predictions; with None, a trial is cut at each `cue(onset)`.
            sfreq: the device's rate, or rates by modality; the decoder's by default.
            channels: the device's channel names, or such lists by modality; likewise.
        """
        if self.description.align:
            raise InputError("This decoder aligns whole sessions, so it cannot take a live signal.")
        uses_margin = any(frontend.uses_margin for frontend in self.blend.frontends)
        return Stream(self.description, self._classify, uses_margin, step, sfreq, channels)

    def export_onnx(self, path: FilePath, preprocess: bool = False) -> float:
        """Write the decoder as one graph to `path`; gives its error in onnxruntime.

        With `preprocess` the graph takes raw samples, and includes the reference, the filters and
        the baseline. Its metadata describes the inputs.
        """
        from eegdl.decoder.export import export_onnx

        windows = raw_windows(self.description, self.blend) if preprocess else []
        return export_onnx(self.description, self.blend, Path(path), windows)

    def _arrays(self, source: Trials | Arrays) -> list[np.ndarray]:
        if isinstance(source, Trials):
            return self._signals(self._conform(source))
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
        return [np.asarray(given[modality]) for modality in layouts]

    def _recordings(
        self, source: FilePath | Sequence[FilePath], reader: dict[str, object]
    ) -> Iterator[LabelledRecording]:
        paths = [Path(source)] if isinstance(source, str | PathLike) else list(map(Path, source))
        needed = {"modalities": list(self.description.layouts), "channels": self.channels}
        options = self.description.reader | needed | reader
        read = [read_recordings(path, self.description.data, options) for path in paths]
        for run in zip_longest(*read):
            if any(labelled is None for labelled in run):
                raise InputError(
                    f"{listing(paths)} do not hold the same runs, so cannot be paired."
                )
            devices = tuple(device for labelled in run for device in labelled.devices)
            yield replace(run[0], file=str(paths[0]), devices=devices)

    def _conform(self, trials: Trials) -> Trials:
        description = self.description
        layouts = {modality: Layout.of(signal) for modality, signal in trials.signals.items()}
        steps = ("bandpass", "notch", "reference", "baseline")
        done, needed = trials.origin.preprocessing, description.preprocessing
        if any(done.get(step) for step in steps):
            same_way = bool(done.get("causal")) == description.settled.causal
            if not same_way or any(done.get(step) != needed.get(step) for step in steps):
                raise InputError("These trials were preprocessed otherwise than the decoder's.")
            description = replace(description, preprocessing=needed | dict.fromkeys(steps))
        if layouts == description.layouts and not any(map(description.preprocessing.get, steps)):
            return trials
        conformed = prepare_for(description, [LabelledRecording((trials,), "the trials")])
        if len(conformed) == len(trials):
            return Trials(conformed.signals, trials.table)
        return conformed

    def _signals(self, trials: Trials) -> list[np.ndarray]:
        signals = (align(trials) if self.description.align else trials).signals
        return [signals[modality].data for modality in self.description.layouts]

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
