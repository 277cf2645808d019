"""The public face of a fitted model."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch

from eegdl.decoder import archive
from eegdl.decoder.description import READER_KEYS, Description
from eegdl.decoder.history import History
from eegdl.decoder.inputs import Prepared, prepare_input
from eegdl.decoder.stream import Stream
from eegdl.decoder.window import raw_windows
from eegdl.errors import InputError, check_number, listing
from eegdl.outside import import_code
from eegdl.training.blend import Blend
from eegdl.trials import TRIAL_KEY, Trials

if TYPE_CHECKING:
    from lightning.pytorch import LightningModule

    from eegdl.models.base import Inputs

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
    def network_inputs(self, source: Any, index: int = 0) -> "Inputs":
        """Give trials as a network sees them, after the transform and the scaling.

        Args:
            source: as for `predict`.
            index: the position in `networks`.

        Returns:
            (rows, channels, times), or (rows, channels, image rows, times); for a network with
            branches, a list of one tensor a modality.
        """
        if not self.networks:
            raise InputError(f"{self} holds no network.")
        member = self.blend.networks[index]
        arrays = self._prepare(source, {}).arrays
        signals = [torch.from_numpy(np.array(x, np.float32)) for x in arrays]
        return member.inputs(member.frontend(signals))

    def __repr__(self) -> str:
        models = listing(dict.fromkeys(member.plan.model.name for member in self.blend.members))
        return f"Decoder({models}; classes: {listing(self.classes)})"

    def predict(
        self,
        source: Any,
        *,
        events: Sequence[str] | None = None,
        step: float | None = None,
        min_confidence: float = 0.0,
        **reader: object,
    ) -> pd.DataFrame:
        """Classify each trial. The signal passes the checks of training, which may warn.

        Args:
            source: one of
                - a recording, as a path or an `mne.io.Raw`, which is preprocessed and cut as the
                  training data was; a folder of recordings; or a list of the EEG and the
                  fNIRS recording of one run;
                - `mne.Epochs` or `Trials`, which are matched by channel name and preprocessed;
                - an array of (rows, channels, samples) that already is, in uV or uM, or such
                  arrays by modality. With `sfreq`, (channels, samples) is a recording.
            events: cut a recording at these events, instead of those used in training.
            step: slide a window over a recording, this many seconds at a time.
            min_confidence: leave `predicted` empty where no class is this likely.
            **reader: `data.*` keys for what the source does not say, or says otherwise than the
                training data, such as `unit="V"`, `sfreq`, `channel_names` or `variables`.

        Returns:
            A row a trial: `file`, `trial`, `onset`, `predicted` and `p_<class>`.
        """
        check_number("min_confidence", min_confidence, 0, 1)
        if isinstance(events, np.ndarray) and events.ndim > 1:
            raise InputError("events takes the names of events. Set others as annotations first.")
        if isinstance(events, str):
            events = [events]
        prepared = self._prepare(source, reader, None if events is None else list(events), step)
        probabilities = self._classify_trials(prepared)
        if prepared.table is None:
            table = pd.DataFrame({"file": "", "trial": range(len(probabilities)), "onset": np.nan})
        else:
            table = prepared.table.drop_duplicates(TRIAL_KEY)[["file", "trial", "onset"]]
        table = with_predictions(table, probabilities, self.classes)
        table.loc[probabilities.max(axis=1) < min_confidence, "predicted"] = ""
        return table

    def predict_proba(self, source: Any, **reader: object) -> np.ndarray:
        """Give the probabilities of `predict` as (trials, classes), in the order of `classes`.

        Args:
            source: as for `predict`. `Trials` get a row for each of their windows.
            **reader: as for `predict`.
        """
        prepared = self._prepare(source, reader)
        if isinstance(source, Trials):
            return self._classify(prepared.arrays)
        return self._classify_trials(prepared)

    def stream(
        self,
        *,
        step: float | None = 0.25,
        sfreq: float | Mapping[str, float] | None = None,
        channels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
        unit: str | None = None,
    ) -> Stream:
        """Give a stream, whose `push(chunk)` takes (channels, samples) and gives what is due.

        Args:
            step: seconds between predictions; with None, a trial is cut at each `cue(onset)`.
            sfreq: the device's rate, or rates by modality; the decoder's by default.
            channels: the device's channel names, or such lists by modality; likewise.
            unit: that of the chunks, such as "V"; uV or uM by default.
        """
        if self.description.align:
            raise InputError("This decoder aligns whole sessions, so it cannot take a live signal.")
        uses_margin = any(frontend.uses_margin for frontend in self.blend.frontends)
        return Stream(self.description, self._classify, uses_margin, step, sfreq, channels, unit)

    def export_onnx(self, path: FilePath, preprocess: bool = False) -> float:
        """Write the decoder as one graph to `path`; gives its error in onnxruntime.

        With `preprocess` the graph takes raw samples, and includes the reference, the filters and
        the baseline. Its metadata describes the inputs.
        """
        from eegdl.decoder.export import export_onnx

        windows = raw_windows(self.description, self.blend) if preprocess else []
        return export_onnx(self.description, self.blend, Path(path), windows)

    def _prepare(
        self,
        source: Any,
        keys: Mapping[str, Any],
        events: Sequence[str] | None = None,
        step: float | None = None,
    ) -> Prepared:
        prepared = prepare_input(self.description, source, keys, events, step)
        if unknown := sorted(keys.keys() - {*READER_KEYS, "channels", "modalities"}):
            prepared.warnings.append(
                f"{listing(unknown)} has no effect, as preprocessing was fixed in training. "
                f"A decoder takes the keys that say how to read a signal: {listing(READER_KEYS)}."
            )
        for message in prepared.warnings:
            warnings.warn(message, stacklevel=3)
        return prepared

    def _classify_trials(self, prepared: Prepared) -> np.ndarray:
        """A trial gets the mean probabilities of its windows."""
        probabilities = self._classify(prepared.arrays)
        if prepared.table is None:
            return probabilities
        keys = [prepared.table[name] for name in TRIAL_KEY]
        return pd.DataFrame(probabilities).groupby(keys, sort=False).mean().to_numpy()

    @torch.no_grad()
    def _classify(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        size = max(_BATCH_VALUES // sum(array[0].size for array in arrays), 1)
        parts = []
        for start in range(0, len(arrays[0]), size):
            batch = [np.array(array[start : start + size], np.float32) for array in arrays]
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
