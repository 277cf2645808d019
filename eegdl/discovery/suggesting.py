"""From what a user's files hold to the overrides of a training command that works on them."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from eegdl.catalogue import quoted
from eegdl.channels import canonical
from eegdl.discovery.dataset import RESTING_SEGMENT, LabelledRecording
from eegdl.errors import InputError, listing
from eegdl.readers.recording import Recording
from eegdl.trials import UNLABELLED, Trials, natural_sorted

FOLDS = 5
"""The folds of the default protocol, and so the fewest trials of a class."""

_MOST_CLASSES = 40
_IMAGERY_WINDOW = [0.5, 4.0]  # A Graz cue's own duration is only the time that its arrow shows.
_HAEMODYNAMIC_WINDOW = [0.0, 10.0]


@dataclass(frozen=True)
class Outline:
    """A recording without its samples. `marks` are (subject, name, onset, duration)."""

    labelled: LabelledRecording
    channels: dict[str, tuple[str, ...]]
    rates: dict[str, float]
    duration: float
    marks: list[tuple[str, str, float, float]]
    sessions: set[str]
    cues: dict[str, str]
    is_cut: bool


def outline(labelled: LabelledRecording) -> Outline:
    signals = {m: signal for device in labelled.devices for m, signal in device.signals.items()}
    first = labelled.devices[0]
    subject, sessions = labelled.subject or "1", {labelled.session or "1"}
    if isinstance(first, Trials):
        rows = zip(first.table["subject"], first.table["label"], strict=True)
        marks = [
            (labelled.subject or own, labelled.label or label, 0.0, 0.0) for own, label in rows
        ]
        sessions = sessions if labelled.session else set(first.table["session"])
    elif labelled.label is not None:
        marks = [(subject, labelled.label, 0.0, 0.0)]
    else:
        marks = [(subject, event.name, event.onset, event.duration) for event in first.events]
    return Outline(
        LabelledRecording(
            (),
            labelled.file,
            labelled.subject,
            labelled.session,
            labelled.run,
            labelled.label,
            labelled.held_out,
        ),
        {m: signal.channels for m, signal in signals.items()},
        {m: signal.sfreq for m, signal in signals.items()},
        min(signal.duration for signal in signals.values()),
        marks,
        sessions,
        first.cues if isinstance(first, Recording) else {},
        isinstance(first, Trials),
    )


def as_override(value: object) -> str:
    """Write a value so that Hydra reads back the same text, number or list."""
    if isinstance(value, list):
        return f"[{','.join(map(as_override, value))}]"
    if not isinstance(value, str):
        return f"{value:g}"
    reserved = value.casefold() in ("true", "false", "null", "inf", "nan")
    if re.fullmatch(r"[A-Za-z/][\w/.-]*|\.+/[\w/.-]*|0|[1-9]\d*", value, re.ASCII) and not reserved:
        return value
    return quoted(re.sub(r"(\\*)\$\{", r"\1\1\\${", value))


def suggest(outlines: list[Outline]) -> list[str]:
    """Give the overrides that the recordings need, or raise an InputError saying why none do."""
    options = _shared_signals(outlines)
    first = outlines[0]
    if first.labelled.label is None and not first.is_cut:
        options |= _event_options(outlines)
    else:
        counts, whole_files = _count(outlines, None), not first.is_cut
        _check_enough(counts, _trainable(counts, whole_files))
        if set(classes := _trainable(counts, whole_files)) != set(counts):
            if first.labelled.label is not None:
                _check_enough(counts, [])
            options["events"] = classes
        shortest = min(each.duration for each in outlines)
        if not first.is_cut and shortest < RESTING_SEGMENT:
            options["segment"] = float(np.floor(shortest * 100) / 100)
    return [f"data.{key}={as_override(value)}" for key, value in options.items()]


def _shared_signals(outlines: list[Outline]) -> dict[str, object]:
    options: dict[str, object] = {}
    first = outlines[0]
    modalities = [m for m in first.channels if all(m in each.channels for each in outlines)]
    if any(len(each.channels) > len(modalities) for each in outlines):
        options["modalities"] = modalities
    everywhere = set.intersection(
        *({canonical(n) for m in modalities for n in each.channels[m]} for each in outlines)
    )
    names = list(dict.fromkeys(name for m in modalities for name in first.channels[m]))
    shared = [name for name in names if canonical(name) in everywhere]
    if not shared:
        raise InputError("The files have no channel in common.")
    if shared != names:
        options["channels"] = shared
    if len(rates := {each.rates[modalities[0]] for each in outlines}) > 1:
        options["resample"] = min(rates)
    return options


def _event_options(outlines: list[Outline]) -> dict[str, object]:
    cues = {code: name for each in outlines for code, name in each.cues.items() if name}
    counts = _count(outlines, None)
    names = [name for name in _trainable(counts) if not cues or name in cues]
    _check_enough(counts, names)
    chosen = [[mark for mark in each.marks if mark[1] in names] for each in outlines]
    lasting = all(mark[3] >= 1 for marks in chosen for mark in marks)
    if cues:
        window = _IMAGERY_WINDOW
    elif "eeg" not in outlines[0].channels and not lasting:
        window = _HAEMODYNAMIC_WINDOW
    else:
        window = [0.0, _trial_length(chosen)]
    counts = _count(outlines, window)
    names = [name for name in _trainable(counts) if name in names]
    _check_enough(counts, names)
    return {"window": window} | ({} if set(names) == set(cues) else {"events": names})


def _trial_length(marks: list[list[tuple[str, str, float, float]]]) -> float:
    """Stay inside the shortest event that has a duration, or else before the next cue."""
    durations = [mark[3] for own in marks for mark in own]
    if min(durations) >= 0.25:
        return float(np.floor(np.percentile(durations, 10, method="lower") * 10 + 1e-6) / 10)
    intervals = np.concatenate([np.diff([mark[2] for mark in own]) for own in marks])
    typical = np.median(intervals) if len(intervals) else RESTING_SEGMENT
    return float(np.clip(np.floor(typical * 10) / 10, 0.8, RESTING_SEGMENT))


def _count(outlines: list[Outline], window: list[float] | None) -> dict[str, Counter[str]]:
    """For each name, its trials by subject; with a window, those that fit in their recording."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for each in outlines:
        for subject, name, onset, _ in each.marks:
            fits = window is None or (onset + window[0] >= 0 and onset + window[1] <= each.duration)
            if name != UNLABELLED and fits:
                counts[name][subject] += 1
    return counts


def _trainable(counts: dict[str, Counter[str]], whole_files: bool = False) -> list[str]:
    subjects = set().union(*counts.values())
    by_person = (whole_files and len(subjects) > 1) or sum(map(len, counts.values())) == len(
        subjects
    )
    return natural_sorted(
        name
        for name, own in counts.items()
        if (len(own) >= 2 if by_person else all(own[subject] >= FOLDS for subject in subjects))
    )


def _check_enough(counts: dict[str, Counter[str]], names: list[str]) -> None:
    if not counts:
        raise InputError(
            "There are no events or labels. Put recordings in a folder for each class, list them "
            "in a manifest.csv, or name the column of labels in data.marker."
        )
    if len(names) > _MOST_CLASSES:
        raise InputError(f"There are {len(names)} kinds of event; choose some with data.events.")
    if len(names) < 2:
        found = listing((f"{name[:40]} ({own.total()})" for name, own in counts.items()), 12)
        raise InputError(
            f"Training needs two or more classes, each with {FOLDS} trials from every subject or "
            f"with two people of its own. Found: {found}."
        )
