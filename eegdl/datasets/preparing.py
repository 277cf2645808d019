"""Turning all takes of a data set into one `Trials`, holding one take in memory at a time."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from eegdl.catalogue import plain
from eegdl.channels import canonical
from eegdl.datasets.conditioning import RATE_TOLERANCE
from eegdl.datasets.cutting import Piece, cut_take
from eegdl.datasets.dataset import Dataset, Take
from eegdl.datasets.preprocessing import Preprocessing
from eegdl.datasets.quality import clean_rows, signal_warnings
from eegdl.errors import InputError, listing
from eegdl.readers.recording import Recording
from eegdl.trials import UNLABELLED, Origin, Signal, Trials, natural_sorted


class Collector:
    """Gathers pieces, in memory or in files under `folder`, numbering trials by session."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.pieces: list[Piece] = []
        self.next_trial: Counter[tuple[str, str]] = Counter()

    def add(self, piece: Piece) -> None:
        table = piece.table
        sessions = list(zip(table["subject"], table["session"], strict=True))
        table["trial"] += np.array([self.next_trial[session] for session in sessions], int)
        for session, trial in zip(sessions, table["trial"], strict=True):
            self.next_trial[session] = max(self.next_trial[session], trial + 1)
        if self.folder:
            for modality, signal in piece.signals.items():
                with (self.folder / f"{modality}.f32").open("ab" if self.pieces else "wb") as file:
                    file.write(np.ascontiguousarray(signal.data).data)
                piece.signals[modality] = replace(signal, data=signal.data[:0].copy())
        self.pieces.append(piece)

    def finish(self, origin: Origin) -> Trials:
        table = pd.concat([piece.table for piece in self.pieces])
        signals: dict[str, Signal] = {}
        for modality, signal in self.pieces[0].signals.items():
            if self.folder:
                shape = (len(table), *signal.data.shape[1:])
                data: np.ndarray = np.memmap(
                    self.folder / f"{modality}.f32", np.float32, "r", shape=shape
                )
            else:
                data = np.concatenate([piece.signals[modality].data for piece in self.pieces])
            signals[modality] = replace(signal, data=data)
        return Trials(signals, table, origin)


def prepare(dataset: Dataset, wanted: Preprocessing, folder: Path | None = None) -> Trials:
    """Preprocess every take. Mixed rates end at the lowest, unless `data.resample` says."""
    lowest: dict[str, float] = {}
    while (trials := _prepare_at(dataset.takes(), wanted, lowest, folder)) is None:
        pass
    notes = [*dataset.notes, *trials.origin.notes]
    trials.origin = replace(
        trials.origin, simulated=dataset.simulated, protocol=dataset.protocol, notes=notes
    )
    return trials


def _prepare_at(
    takes: Iterable[Take], wanted: Preprocessing, lowest: dict[str, float], folder: Path | None
) -> Trials | None:
    """One pass; on meeting a rate below those so far, records it in `lowest` and gives None."""
    collector, settled = Collector(folder), None
    warnings: list[str] = []
    seen_events: set[str] = set()
    used_events: dict[str, str] = {}
    seen_rates: set[tuple[str, float]] = set()
    resting: set[bool] = set()
    n_cut = n_kept = 0
    for take in takes:
        if settled is None:
            settled = wanted.settled(take)
            settled = replace(settled, resample=settled.resample | lowest)
        for device in take.devices:
            seen_events |= _event_names(device)
            if isinstance(device, Recording):
                resting.add(settled.is_resting(take))
                used_events |= device.cues or {name: name for name in _event_names(device)}
            for modality in set(device.signals) & set(settled.modalities):
                signal = device.signals[modality]
                seen_rates.add((modality, signal.sfreq))
                too_low = signal.sfreq < settled.resample[modality] * (1 - RATE_TOLERANCE)
                if too_low and wanted.resample is None:
                    lowest[modality] = signal.sfreq
                    return None
                if wanted.channels is None:
                    warnings += _extra_channels(signal, modality, settled, take.file)
        if len(resting) > 1:
            raise InputError(
                f"{take.file}: some files are labelled as a whole and others by their events. "
                "Give a label for every file in the manifest, or for none."
            )
        piece = cut_take(take, settled)
        warnings += piece.warnings
        if not len(piece.table):
            warnings.append(f"{take.file} gives no trial: none of its events was chosen or fits.")
            continue
        if (piece.table["label"] == UNLABELLED).any():
            raise InputError(
                f"{take.file} has trials without a label, which cannot be trained on or scored. "
                "Add their labels, or move the file away and use it with `eegdl predict`."
            )
        warnings += signal_warnings(piece, take.file)
        keep = clean_rows(piece, settled)
        n_cut, n_kept = n_cut + len(keep), n_kept + int(keep.sum())
        if keep.any():
            collector.add(piece.keep(keep))
    if settled is None:
        raise InputError("The data set holds no recording. Check data.root and data.subjects.")
    _check_outcome(settled, seen_events, n_cut, n_kept)
    if "eeg" not in settled.modalities:
        unused = [key for key in ("notch", "reference", "reject") if getattr(settled, key)]
        warnings += [f"data.{key} is for EEG, and has no effect on fNIRS." for key in unused]
    notes = [f"Rejected {n_cut - n_kept} of {n_cut} trials or windows."] * (n_kept < n_cut)
    for modality, target in settled.resample.items():
        if len(rates := sorted(rate for m, rate in seen_rates if m == modality)) > 1:
            found = listing(f"{rate:g}" for rate in rates)
            notes.append(f"The {modality} rates are mixed ({found} Hz); all are now {target:g} Hz.")
    if wanted.window is None and settled.window:
        start, end = settled.window
        notes.append(f"Trials run from {start:g} to {end:g} s after the cue (data.window).")
    if wanted.events is None and resting == {False}:
        settled = replace(settled, events=used_events)
    record = plain(asdict(settled)) | {"resting": resting == {True}}
    return collector.finish(
        Origin(preprocessing=record, notes=notes, warnings=list(dict.fromkeys(warnings)))
    )


def _event_names(device: Recording | Trials) -> set[str]:
    if isinstance(device, Trials):
        return set(device.classes)
    names = {event.name for event in device.events}
    return names | {label for name, label in device.cues.items() if name in names}


def _extra_channels(signal: Signal, modality: str, settled: Preprocessing, file: str) -> list[str]:
    used = set(map(canonical, settled.channels[modality] + settled.reference_channels))
    extra = [name for name in signal.channels if canonical(name) not in used]
    message = f"{file}: channel {listing(extra)} is not in the first file, and is not used."
    return [message] if extra else []


def _check_outcome(settled: Preprocessing, seen_events: set[str], n_cut: int, n_kept: int) -> None:
    found = listing(natural_sorted(seen_events - {UNLABELLED}))
    if unknown := set(settled.classes_by_event or ()) - seen_events:
        raise InputError(
            f"data.events: no file has the event {listing(sorted(unknown))}. Found: {found}."
        )
    if not n_cut and seen_events:
        raise InputError(
            f"No trial fits in the recordings with data.window={settled.window}, which is in "
            f"seconds from the cue. Events found: {found}."
        )
    if not n_cut:
        raise InputError(
            f"No trial could be cut: there are no events (data.window={settled.window}). Labels "
            "come from events, a folder for each class, or a label column in manifest.csv."
        )
    if not n_kept:
        raise InputError(
            f"All {n_cut} trials were rejected. Raise data.reject={settled.reject} (microvolts, "
            "peak to peak), set data.bandpass, or set data.drop_artefacts=false."
        )
