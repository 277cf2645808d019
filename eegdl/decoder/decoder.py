"""The public face of a fitted model."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike

from eegdl.decoder import archive
from eegdl.decoder.answering import Answers, answer
from eegdl.decoder.description import READER_KEYS, Description
from eegdl.decoder.fitted import Fitted
from eegdl.decoder.history import History
from eegdl.decoder.inputs import prepare_input
from eegdl.decoder.prepared import Prepared
from eegdl.decoder.profile import Profile
from eegdl.decoder.stream import Stream
from eegdl.decoder.table import TRAINED_ON, prediction_table
from eegdl.decoder.window import raw_windows
from eegdl.errors import InputError, check_number, listing
from eegdl.outside import import_code
from eegdl.preprocessing.row_hashes import sample_hashes
from eegdl.training.blend import Blend
from eegdl.trials import Trials

if TYPE_CHECKING:
    from lightning.pytorch import LightningModule

    from eegdl.models.base import Inputs

FilePath = str | PathLike[str]


class Decoder:
    """Preprocessing, transform, model and head, fitted together. Get one from `Decoder.load`."""

    def __init__(
        self,
        description: Description,
        blend: Blend,
        seen: np.ndarray,
        history: History | None = None,
        profile: Profile | None = None,
    ) -> None:
        self.description, self.blend, self.seen, self.history = description, blend, seen, history
        self.profile = profile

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
        archive.write(Path(path), self._fitted, self.seen, self.history)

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
        online: bool = False,
        **reader: object,
    ) -> pd.DataFrame:
        """Classify each trial. The signal passes the checks of training, which may warn.

        Where a recording is unlike the training data, a warning names the likely cause, and the
        probabilities are moved halfway to chance.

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
            online: adapt to each recording as it goes, without labels. A prediction then depends
                on the trials before it, so give them in the order of time. An array counts as
                one recording; give `Trials` to keep several people or sessions apart.
            **reader: `data.*` keys for what the source does not say, or says otherwise than the
                training data, such as `unit="V"`, `sfreq`, `channel_names` or `variables`.

        Returns:
            A row a trial: `file`, `trial`, `onset`, `predicted` and `p_<class>`. `label` follows
            if the source has the decoder's classes, and `artefact` if a trial is flagged.
            `predicted` is empty for a trial without real samples.
        """
        check_number("min_confidence", min_confidence, 0, 1)
        prepared = self._prepare(source, reader, events, step)
        answers = self._answer(prepared, online)
        probabilities = prepared.by_trial(answers.doubted())
        table = prediction_table(prepared, probabilities, self.classes, min_confidence)
        if "label" in table:
            is_seen = np.isin(sample_hashes(prepared.as_trials(self.description)), self.seen)
            table.attrs[TRAINED_ON] = int(np.count_nonzero(prepared.by_trial(is_seen[:, None])))
        return table

    def predict_proba(self, source: Any, *, online: bool = False, **reader: object) -> np.ndarray:
        """Give the probabilities of `predict` as (trials, classes), in the order of `classes`.

        Args:
            source: as for `predict`. `Trials` get a row for each of their windows.
            online: as for `predict`.
            **reader: as for `predict`.
        """
        prepared = self._prepare(source, reader)
        probabilities = self._answer(prepared, online).doubted()
        return probabilities if isinstance(source, Trials) else prepared.by_trial(probabilities)

    def adapt(
        self,
        source: Any,
        labels: ArrayLike | bool = True,
        *,
        events: Sequence[str] | None = None,
        step: float | None = None,
        **reader: Any,
    ) -> "Decoder":
        """Give a new decoder for the person or day of a short recording; this one stays as it is.

        Without labels, the bias in the scores is removed. With three or more labelled trials of
        each class, a model is also fitted to them, and weighted by how well it does.

        Args:
            source: one person's trials, in any form that `predict` takes.
            labels: True uses the source's labels if it has any, and False ignores them. For an
                array, give the class of each trial.
            events: as for `predict`.
            step: as for `predict`.
            **reader: as for `predict`.

        Returns:
            An ordinary decoder, whose `description.adaptations` say what was done.

        Example:
            mine = Decoder.load("everyone.eegdl").adapt("calibration.edf")
            mine.predict("later.edf", online=True)
        """
        self._fitted.for_adapting(has_labels=labels is not False)  # Refuse before any reading.
        prepared = self._prepare(source, reader, events, step)
        from eegdl.decoder.adapting import adapt  # What fits models is slow to import.

        fitted, used = adapt(self._fitted, prepared, labels)
        if np.isin(used, self.seen).any():
            warnings.warn(
                f"{prepared.name}: the decoder has already learnt from some of these trials, so "
                "they make it look better than it is, and the adapted one will be too confident.",
                stacklevel=2,
            )
        seen = np.union1d(self.seen, used)
        return Decoder(fitted.description, fitted.blend, seen, self.history, fitted.profile)

    def stream(
        self,
        *,
        step: float | None = 0.25,
        sfreq: float | Mapping[str, float] | None = None,
        channels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
        unit: str | None = None,
        online: bool = False,
    ) -> Stream:
        """Give a stream, whose `push(chunk)` takes (channels, samples) and gives what is due.

        Args:
            step: seconds between predictions; with None, a trial is cut at each `cue(onset)`.
            sfreq: the device's rate, or rates by modality; the decoder's by default.
            channels: the device's channel names, or such lists by modality; likewise.
            unit: that of the chunks, such as "V"; uV or uM by default.
            online: adapt to the signal as it comes, without labels. Make a new stream for each
                person.
        """
        if self.description.align:
            raise InputError("This decoder aligns whole sessions, so it cannot take a live signal.")
        return Stream(self._fitted, step, sfreq, channels, unit, online)

    def export_onnx(self, path: FilePath, preprocess: bool = False) -> float:
        """Write the decoder as one graph to `path`; gives its error in onnxruntime.

        With `preprocess` the graph takes raw samples, and includes the reference, the filters and
        the baseline. Its metadata describes the inputs.
        """
        from eegdl.decoder.export import export_onnx

        windows = raw_windows(self.description, self.blend) if preprocess else []
        return export_onnx(self.description, self.blend, Path(path), windows)

    @property
    def _fitted(self) -> Fitted:
        # A Classifier that an earlier eegdl pickled has a decoder without the attribute.
        return Fitted(self.description, self.blend, getattr(self, "profile", None))

    def _prepare(
        self,
        source: Any,
        keys: Mapping[str, Any],
        events: Sequence[str] | None = None,
        step: float | None = None,
    ) -> Prepared:
        if isinstance(events, np.ndarray) and events.ndim > 1:
            raise InputError("events takes the names of events. Set others as annotations first.")
        if events is not None:
            events = [events] if isinstance(events, str) else list(events)
        prepared = prepare_input(self.description, source, keys, events, step)
        if unknown := sorted(keys.keys() - {*READER_KEYS, "channels", "modalities"}):
            prepared.warnings.append(
                f"{listing(unknown)} has no effect, as preprocessing was fixed in training. "
                f"A decoder takes the keys that say how to read a signal: {listing(READER_KEYS)}."
            )
        for message in prepared.warnings:
            warnings.warn(message, stacklevel=3)
        return prepared

    def _answer(self, prepared: Prepared, online: bool) -> Answers:
        answers = answer(self._fitted, prepared, online)
        for message in answers.warnings:
            warnings.warn(message, stacklevel=3)
        return answers
