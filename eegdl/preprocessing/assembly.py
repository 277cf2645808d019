"""Joining all recordings of a data set into one `Trials`, with one in memory at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from eegdl.catalogue import plain
from eegdl.channels import canonical
from eegdl.errors import InputError, condensed, listing
from eegdl.guess.defaults import default_classes, unlikely_classes
from eegdl.layout.dataset import Dataset, LabelledRecording
from eegdl.preprocessing.epoching import epoch
from eegdl.preprocessing.filtering import RATE_TOLERANCE
from eegdl.preprocessing.options import Preprocessing
from eegdl.preprocessing.quality import clean_rows, signal_warnings
from eegdl.preprocessing.traits import note_traits
from eegdl.readers.channel_faults import CODES, code_channels
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNLABELLED, Origin, Signal, Trials, natural_sorted
from eegdl.words import typed


class _StartAgain(Exception):
    """A recording has a lower rate than those before it, or shows a channel to be a marker."""


@dataclass
class _Learnt:
    """What later recordings show about how all must be cut."""

    lowest_rates: dict[str, float] = field(default_factory=dict)
    marker_channels: dict[str, str] = field(default_factory=dict)


def prepare(dataset: Dataset, wanted: Preprocessing, folder: Path | None = None) -> Trials:
    """Preprocess every recording. Mixed rates end at the lowest, unless `data.resample` says."""
    learnt = _Learnt()
    while True:
        origin = Origin(
            simulated=dataset.simulated, protocol=dataset.protocol, notes=list(dataset.notes)
        )
        with suppress(_StartAgain):
            parts = _each_prepared(dataset.recordings(), wanted, learnt, origin)
            return concatenate(parts, origin, folder)


def concatenate(parts: Iterable[Trials], origin: Origin, folder: Path | None = None) -> Trials:
    """Join trials, numbering them on within each session; samples go to `folder` if given."""
    tables: list[pd.DataFrame] = []
    held: list[dict[str, Signal]] = []
    next_trial: Counter[tuple[str, str]] = Counter()
    for part in parts:
        sessions = list(zip(part.table["subject"], part.table["session"], strict=True))
        numbers = part.table["trial"] + np.array([next_trial[key] for key in sessions], int)
        for session, number in zip(sessions, numbers, strict=True):
            next_trial[session] = max(next_trial[session], number + 1)
        if folder:
            for modality, signal in part.signals.items():
                with (folder / f"{modality}.f32").open("ab" if tables else "wb") as file:
                    file.write(np.ascontiguousarray(signal.data).data)
        tables.append(part.table.assign(trial=numbers))
        held.append(part[:0].signals if folder else part.signals)
    table, signals = pd.concat(tables), {}
    for modality, first in held[0].items():
        data: np.ndarray
        if folder:
            shape = (len(table), *first.data.shape[1:])
            data = np.memmap(folder / f"{modality}.f32", np.float32, "r", shape=shape)
        else:
            data = np.concatenate([each[modality].data for each in held])
        signals[modality] = replace(first, data=data)
    return Trials(signals, table, origin)


def _each_prepared(
    recordings: Iterable[LabelledRecording],
    wanted: Preprocessing,
    learnt: _Learnt,
    origin: Origin,
) -> Iterator[Trials]:
    """Yield each recording's trials, and write into `origin` what was done and noticed."""
    settled, warnings, notes = None, origin.warnings, origin.notes
    seen_events: set[str] = set()
    used_events: dict[str, str] = {}
    seen_rates: set[tuple[str, float]] = set()
    resting: set[bool] = set()
    timelines: list[list[Event]] = []
    n_cut = n_kept = 0
    for labelled in recordings:
        file = labelled.file
        if settled is None:
            settled = wanted.settled(labelled, learnt.marker_channels)
            settled = replace(settled, resample=settled.resample | learnt.lowest_rates)
        for device in labelled.devices:
            seen_events |= _event_names(device)
            if isinstance(device, Recording):
                resting.add(settled.is_resting(labelled))
                used_events |= default_classes(device)
                timelines.append(device.events)
            for modality in set(device.signals) & set(settled.modalities):
                seen_rates.add((modality, device.signals[modality].sfreq))
                warnings += _check_signal(
                    device.signals[modality], modality, wanted, settled, learnt, file
                )
        if len(resting) > 1:
            raise InputError(
                f"{file}: some files are labelled as a whole and others by their events. "
                "Give a label for every file in the manifest, or for none."
            )
        trials = epoch(labelled, settled)
        warnings += trials.origin.warnings
        if not len(trials):
            warnings.append(f"{file} gives no trial: none of its events was chosen or fits.")
            continue
        if (trials.table["label"] == UNLABELLED).any():
            raise InputError(
                f"{file} has trials without a label, which cannot be trained on or scored. "
                "Add their labels, or move the file away and use it with `eegdl predict`."
            )
        warnings += signal_warnings(trials.signals, file)
        note_traits(labelled.devices[0], trials, origin)
        keep = clean_rows(trials, settled)
        n_cut, n_kept = n_cut + len(keep), n_kept + int(keep.sum())
        if keep.any():
            yield trials if keep.all() else trials[keep]
    if settled is None:
        raise InputError("The data set holds no recording. Check data.root and data.subjects.")
    try:
        _check_outcome(settled, seen_events, n_cut, n_kept)
    except InputError as error:  # A reader's warning may hold the cause, such as another clock.
        said = [text for text in condensed(warnings) if "gives no trial" not in text]
        raise InputError(" ".join([str(error), *said[:3]])) from None
    if "eeg" not in settled.modalities:
        unused = [key for key in ("notch", "reference", "reject") if getattr(settled, key)]
        warnings += [f"data.{key} is for EEG, and has no effect on fNIRS." for key in unused]
    warnings[:0] = [
        f"{file}: channel {name} {CODES}, which could give the labels away, so it is left out. "
        f"If they are the events, give {typed('data.marker', name)}."
        for name, file in learnt.marker_channels.items()
    ]
    if wanted.events is None and resting == {False}:
        settled = replace(settled, events=used_events)
        warnings[:0] = unlikely_classes(timelines, used_events)
    warnings[:] = condensed(warnings)
    if n_kept < n_cut:
        notes.append(f"Rejected {n_cut - n_kept} of {n_cut} trials or windows.")
    for modality, target in settled.resample.items():
        if len(rates := sorted(rate for m, rate in seen_rates if m == modality)) > 1:
            found = listing(f"{rate:g}" for rate in rates)
            notes.append(f"The {modality} rates are mixed ({found} Hz); all are now {target:g} Hz.")
    if wanted.window is None and settled.window:
        start, end = settled.window
        notes.append(f"Trials run from {start:g} to {end:g} s after the cue (data.window).")
    origin.preprocessing.update(plain(asdict(settled)), resting=resting == {True})


def _event_names(device: Recording | Trials) -> set[str]:
    if isinstance(device, Trials):
        return set(device.classes)
    names = {event.name for event in device.events}
    return (
        names
        | set(device.aliases)
        | {label for name, label in device.cues.items() if name in names}
    )


def _check_signal(
    signal: Signal,
    modality: str,
    wanted: Preprocessing,
    settled: Preprocessing,
    learnt: _Learnt,
    file: str,
) -> list[str]:
    """Warn of channels that are not used, or start again if the signal changes what is settled."""
    if wanted.resample is None and signal.sfreq < settled.resample[modality] * (1 - RATE_TOLERANCE):
        learnt.lowest_rates[modality] = signal.sfreq
        raise _StartAgain
    used = set(map(canonical, settled.channels[modality]))
    coded = [name for name in code_channels(signal) if canonical(name) in used]
    if coded and wanted.channels is None and len(coded) < len(used):
        learnt.marker_channels |= dict.fromkeys(coded, file)
        raise _StartAgain
    warnings = [
        f"{file}: channel {name} {CODES}, which could give the labels away." for name in coded
    ]
    known = used | set(map(canonical, [*settled.reference_channels, *learnt.marker_channels]))
    extra = [name for name in signal.channels if canonical(name) not in known]
    if extra and wanted.channels is None:
        warnings.append(
            f"{file}: channel {listing(extra)} is not in the first file, and is not used."
        )
    return warnings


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
            "come from events, {label} in data.pattern, or a manifest.csv; see `eegdl inspect`."
        )
    if not n_kept:
        raise InputError(
            f"All {n_cut} trials were rejected. Raise data.reject={settled.reject} (microvolts, "
            "peak to peak), set data.bandpass, or set data.drop_artefacts=false."
        )
