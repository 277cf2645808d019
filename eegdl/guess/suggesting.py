"""From what a user's files hold to the `data.*` keys that cut them into the right trials."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from eegdl.channels import canonical
from eegdl.errors import InputError, listing
from eegdl.guess import windows
from eegdl.guess.events import as_marks, guess_classes
from eegdl.guess.ids import UNSURE
from eegdl.guess.outline import Outline
from eegdl.layout.dataset import RESTING_SEGMENT
from eegdl.readers.channel_faults import CODES, PLAUSIBLE, scale_for
from eegdl.trials import UNLABELLED, as_name, natural_sorted
from eegdl.words import typed

FOLDS = 5
"""The folds of the default protocol, and so the fewest trials of a class."""

_MOST_CLASSES = 40
_SLOW = 30  # Hz. No EEG is sampled so slowly, and most fNIRS is.
_HIGH_PASS = [0.5, None]
_IMAGERY_WINDOW = [0.5, 4.0]  # A Graz cue's own duration is only the time that its arrow shows.
_LONGEST_UNSEGMENTED = 10.0
_NO_LABELS = (
    "There are no events or labels. Say where the labels are: {label} in data.pattern for a part "
    "of the path, data.marker for a column, data.event_file for a file of events, label in "
    "data.variables for an array or a list, or a manifest.csv."
)

Keys = dict[str, Any]


def signal_keys(outlines: list[Outline], given: Keys, notes: list[str]) -> Keys:
    """The modalities, channels, rate, scale and filter that suit all the recordings."""
    keys: Keys = {}
    first = outlines[0]
    modalities = [m for m in first.channels if all(m in each.channels for each in outlines)]
    if any(len(each.channels) > len(modalities) for each in outlines):
        keys["modalities"] = modalities
    names = list(dict.fromkeys(name for m in modalities for name in first.channels[m]))
    everywhere = [{canonical(n) for m in modalities for n in each.channels[m]} for each in outlines]
    shared = [name for name in names if all(canonical(name) in own for own in everywhere)]
    if not shared:
        raise InputError("The files have no channel in common.")
    if "channels" not in given and (sound := _sound_channels(outlines, shared, notes)) != names:
        keys["channels"] = sound
    if len(rates := {each.rates[modalities[0]] for each in outlines}) > 1:
        keys["resample"] = min(rates)
    if "eeg" in modalities and (slowest := min(each.rates["eeg"] for each in outlines)) < _SLOW:
        notes.append(
            f"{UNSURE}Is it EEG, at only {slowest:g} Hz? It is taken to be. Columns of fNIRS need "
            "HbO or HbR in their names, and its arrays the keys hbo and hbr in data.variables."
        )
    amplitude = float(np.median([each.amplitude for each in outlines]))
    low, high = PLAUSIBLE["uV"]
    if amplitude and not low <= amplitude <= high and "scale" not in given:
        keys["scale"] = scale_for(amplitude)
        notes.append(
            f"{UNSURE}Is the unit wrong? The EEG swings by {amplitude:.3g} uV in a second, so it "
            f"is scaled by {keys['scale']:g}. data.scale=1 leaves it as it is."
        )
    drifts = np.median([each.drift for each in outlines]) > 1
    if drifts and first.cut is None and "bandpass" not in given:
        keys["bandpass"] = _HIGH_PASS
        notes.append(
            f"The EEG drifts or has large offsets, so it gets a {_HIGH_PASS[0]} Hz high-pass."
        )
    return keys


def _sound_channels(outlines: list[Outline], names: list[str], notes: list[str]) -> list[str]:
    """Leave out channels that are faulty in most recordings, and name those faulty in some."""
    sound = []
    for name in names:
        faulty = [each for each in outlines if name in each.faults]
        faults = Counter(each.faults[name] for each in faulty)
        is_lost = CODES in faults or 2 * len(faulty) > len(outlines)
        if not is_lost:
            sound.append(name)
        if faulty:
            where = listing((each.labelled.file for each in faulty), 3)
            fault = CODES if CODES in faults else faults.most_common(1)[0][0]
            notes.append(
                f"Channel {name} {fault}" + (", and is left out." if is_lost else f" in {where}.")
            )
    if not sound:
        raise InputError("No channel holds a signal: each is flat, a copy, or holds only codes.")
    return sound


def trial_keys(outlines: list[Outline], given: Keys, notes: list[str]) -> tuple[Keys, pd.DataFrame]:
    """The events and the window, and a table of the trials that they give."""
    first = outlines[0]
    if first.cut is None and (first.labelled.label is None or "events" in given):
        return _cue_keys(outlines, given, notes)
    table = pd.concat([_rows(each, None, 0) for each in outlines], ignore_index=True)
    table = table[table["label"] != UNLABELLED]
    keys: Keys = {}
    if first.cut is not None and "events" in given:
        table = table.assign(label=table["label"].map(_classes(given["events"]))).dropna(
            subset="label"
        )
    classes = _trainable(table, 2 if first.cut is None else FOLDS, notes)
    if len(classes) < table["label"].nunique():
        keys["labels" if first.labelled.label else "events"] = (
            {name: name for name in classes} if first.labelled.label else classes
        )
    shortest = min(each.duration for each in outlines)
    if first.cut is None and shortest < RESTING_SEGMENT:
        keys["segment"] = float(np.floor(shortest * 100) / 100)
    counts = Counter(event.name for each in outlines for event in each.events)
    if repeated := [name for name, n in counts.most_common(1) if n >= FOLDS * len(outlines)]:
        word = typed("data.events", repeated)
        notes.append(f"Each whole file is one trial. To cut trials at a marker, give {word}.")
    return keys, table[table["label"].isin(classes)]


def _classes(events: Any) -> dict[str, str]:
    if isinstance(events, dict):
        return {as_name(event): as_name(label) for event, label in events.items()}
    return {as_name(e): as_name(e) for e in (events if isinstance(events, list) else [events])}


def _cue_keys(outlines: list[Outline], given: Keys, notes: list[str]) -> tuple[Keys, pd.DataFrame]:
    marks = as_marks([each.events for each in outlines])
    cues = {code: label for each in outlines for code, label in each.cues.items() if label}
    named_cues = {code: label for code, label in cues.items() if code != label}
    if "events" in given:
        wanted = _classes(given["events"])
        others = {old: new for each in outlines for old, new in each.aliases.items()}
        others |= {label: code for code, label in named_cues.items()}
        classes = {others.get(name, name): label for name, label in wanted.items()}
        if unknown := set(classes) - set(marks["name"]):
            found = listing(natural_sorted(marks["name"]))
            raise InputError(
                f"data.events: no file has {listing(sorted(unknown))}. Found: {found}."
            )
    else:
        classes = named_cues or {name: name for name in _guessed(marks, cues, notes)}
    if not marks["name"].isin(classes).any():
        raise InputError(_NO_LABELS)
    steps = marks[marks["name"].isin(classes)].groupby("file")["onset"].diff()
    if "events" not in given and steps.median() * max(outlines[0].rates.values()) < 2.5:
        raise InputError(
            "The label changes every row or two, so the rows seem to be trials or features, and "
            "not samples in time. Save trials as an array of trials x channels x samples."
        )
    length = windows.trial_length(marks, classes, [each.duration for each in outlines])
    window = [0.0, length]
    if named_cues:
        window = _IMAGERY_WINDOW
    elif (
        "eeg" not in outlines[0].channels
        and marks.loc[marks["name"].isin(classes), "duration"].min() < 1
    ):
        window = [0.0, windows.HAEMODYNAMIC_RESPONSE]
    window = given.get("window") or window
    rows = (_rows(each, classes, window) for each in outlines)
    table = pd.concat(list(rows), ignore_index=True)
    if table.empty:
        raise InputError(
            f"No trial of {listing(classes, 12)} fits in the recordings with data.window={window}."
        )
    labels = _trainable(table, FOLDS, notes)
    keys: Keys = {"window": window}
    if not named_cues or set(labels) != set(table["label"]):
        keys["events"] = [code for code, label in classes.items() if label in labels]
    if "eeg" in outlines[0].channels and window[1] - window[0] > _LONGEST_UNSEGMENTED:
        keys["segment"] = RESTING_SEGMENT
    is_one_run_each = table["subject"].nunique() == len(outlines)
    if is_one_run_each and (pause := windows.pause_between_bursts(marks, classes)):
        keys["pause"] = pause
        notes.append("The trials come in bursts, and data.pause makes each a run.")
    return keys, table[table["label"].isin(labels)]


def _guessed(marks: pd.DataFrame, cues: dict[str, str], notes: list[str]) -> list[str]:
    if marks.empty:
        return []
    guess = guess_classes(marks, cues) or guess_classes(marks)
    counts = marks["name"].value_counts()
    if guess is None:
        found = listing((f"{name[:40]} ({n})" for name, n in counts.items()), 12)
        raise InputError(
            f"No events take turns as classes do. Found: {found}. Name the classes in data.events, "
            "or label whole files with {label} in data.pattern."
        )
    if len(guess.names) > _MOST_CLASSES:
        raise InputError(
            f"There are {len(guess.names)} kinds of event; choose some with data.events."
        )
    names = listing(guess.names, 12)
    if guess.doubt:
        notes.append(f"{UNSURE}Are {names} the classes? They are taken to be, but {guess.doubt}.")
    if others := natural_sorted(set(counts.index) - set(guess.names)):
        notes.append(
            f"{names} take turns, one in each trial. These do not, and are no classes unless "
            f"data.events names them: {listing(others, 15)}."
        )
    if guess.rivals:
        word = typed("data.events", list(guess.rivals))
        notes.append(
            f"{UNSURE}Are the classes those that come first? Others take turns too: {word}."
        )
    return guess.names


def _rows(each: Outline, classes: dict[str, str] | None, window: Any) -> pd.DataFrame:
    """A row for each trial of a recording: at the cues of `classes` that fit, or else as it is."""
    if classes is not None:
        cues = [event for event in each.events if event.name in classes]
        cues = [e for e in cues if -window[0] <= e.onset <= each.duration - window[1] + 1e-6]
        table = pd.DataFrame(
            {"label": [classes[e.name] for e in cues], "onset": [e.onset for e in cues]}
        )
    else:
        table = pd.DataFrame({"label": [UNLABELLED]}) if each.cut is None else each.cut
    stated = {key: getattr(each.labelled, key) for key in ("subject", "session", "run", "label")}
    defaults = {key: "1" for key in ("subject", "session", "run") if key not in table}
    known = {key: value for key, value in stated.items() if value is not None}
    return table.assign(
        **defaults | known, held_out=each.labelled.held_out, file=each.labelled.file
    )


def _trainable(table: pd.DataFrame, fewest: int, notes: list[str]) -> list[str]:
    """The classes with enough trials; a rare one gives way to those that every subject has."""
    if table.empty:
        raise InputError(_NO_LABELS)
    counts = pd.crosstab(table["subject"], table["label"])
    enough = (counts.sum() >= fewest) | ((counts > 0).sum() >= 2)
    if (counts.min() >= FOLDS).sum() >= 2:
        enough &= counts.median() >= fewest
    names = natural_sorted(counts.columns[enough])
    found = {name: f"{name[:40]} ({counts[name].sum()})" for name in natural_sorted(counts.columns)}
    if len(names) < 2:
        raise InputError(
            f"Training needs two or more classes, each with {fewest} trials or from two people. "
            f"Found: {listing(found.values(), 12)}."
        )
    if rare := [text for name, text in found.items() if name not in names]:
        notes.append(f"Too rare to train on, and left out: {listing(rare, 12)}.")
    return names
