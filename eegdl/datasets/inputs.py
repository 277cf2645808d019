"""`load`: the one way from whatever a user has to checked `Trials`."""

from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegdl import catalogue
from eegdl.datasets import loading, own_files
from eegdl.errors import InputError, did_you_mean, listing
from eegdl.guess.keys import given_keys
from eegdl.layout.dataset import Dataset, LabelledRecording
from eegdl.layout.study_file import is_study_file
from eegdl.preprocessing.intake import checked_for_training
from eegdl.preprocessing.options import Preprocessing
from eegdl.readers import objects
from eegdl.readers.epochs import columns_named
from eegdl.readers.options import ReadOptions, reading_keys
from eegdl.readers.recording import Recording
from eegdl.trials import UNITS, Trials, as_name

_PREPROCESSING_KEYS = [key.name for key in fields(Preprocessing)]
_READING_KEYS = [
    *("sfreq", "unit", "scale", "channel_names"),
    *("marker", "trigger_mask", "optode_distance", "projectors"),
]
_COLUMNS = {"labels": "label", "subject": "subject", "session": "session", "run": "run"}
"""The keys that say what objects in memory are, and the columns of the table that they fill."""


def load(data: Any = "simulated", **options: Any) -> Trials:
    """Read, check and preprocess recordings, and cut them into trials.

    However the data arrives, it passes the same checks. What they find is in
    `trials.origin.warnings`, and a run prints it.

    Args:
        data: one of
            - the name of a data set, such as "bci2a", or a study's .yaml file;
            - the path of a recording, or of a folder of them;
            - an `mne.io.Raw`, `mne.Epochs` or `Trials`, or a list of these;
            - an array of trials x channels x samples, or such arrays by modality.
        **options: the command line's `data.*` keys, such as `events`, `window` and `bandpass`.
            An array needs `sfreq` and `labels`, and takes `unit` (uV by default), `channel_names`
            and `tmin`, the time of its first sample from the cue. For all that is in memory,
            `labels`, `subject`, `session` and `run` take one value, or one for each trial; with
            a list, one for each of its items. For Epochs they can name a column of the metadata.

    Returns:
        `Trials`, with signals of shape (rows, channels, samples) in uV, or in uM for fNIRS.

    Example:
        >>> trials = eegdl.load(raw, events=["left", "right"], window=[0, 2], bandpass=[1, 40])
        >>> trials = eegdl.load(x, labels=y, sfreq=250, unit="V", subject=people)
    """
    if isinstance(data, Mapping) and not (data and set(data) <= set(UNITS)):
        return loading.load(data, **options)
    kind = objects.kind_of(data)
    if kind != "path":
        return _load_objects(data, options)
    if not isinstance(data, str | PathLike):
        raise InputError("load takes one path. Give the folder that holds the recordings.")
    if is_study_file(data) or not _is_path(data):
        return loading.load(str(data), **options)
    name = own_files.choice_for(Path(data).expanduser(), given_keys(options))
    return loading.load(name, **{"root": str(data)} | options)


def _is_path(name: str | PathLike[str]) -> bool:
    """The name of a data set wins over a folder of that name; write ./name for the folder."""
    if not isinstance(name, str):
        return True
    looks_like_one = any(sign in name for sign in "/\\.~") or Path(name).exists()
    return looks_like_one and name not in catalogue.choices("data")


def _load_objects(data: Any, options: dict[str, Any]) -> Trials:
    kind, name = objects.kind_of(data), objects.name_of(data)
    allowed = [*_COLUMNS, *_READING_KEYS, *_PREPROCESSING_KEYS] + (
        ["tmin"] if kind == "array" else []
    )
    if unknown := [key for key in options if key not in allowed]:
        raise InputError(
            f"{name} takes no key {unknown[0]}.{did_you_mean(unknown[0], allowed)} "
            f"Its keys are: {listing(sorted(allowed))}."
        )
    given = {key: value for key, value in options.items() if value is not None}
    columns = {column: given.pop(key) for key, column in _COLUMNS.items() if key in given}
    keys = catalogue.plain(given)
    if isinstance(data, list | tuple) and kind != "array":
        dataset = _recordings(list(data), name, keys, columns)
    else:
        if kind == "array":
            data = objects.read_arrays(data, keys)
            keys = {key: value for key, value in keys.items() if key not in objects.ARRAY_KEYS}
        content, columns = _read(data, name, keys, columns)
        if isinstance(content, Trials):
            content, columns = _with_columns(content, columns), {}
            if not keys.keys() & _PREPROCESSING_KEYS:
                return checked_for_training(content, name)
        dataset = _dataset([_labelled(content, name, _one_each(columns, 1, "recordings")[0])], [])
    trials = loading.prepare_dataset(dataset, keys)
    trials.origin = replace(trials.origin, options=keys)
    return trials


def _read(
    source: Any, name: str, keys: dict[str, Any], columns: dict[str, Any]
) -> tuple[Recording | Trials, dict[str, Any]]:
    """Also fill the `columns` that name a column of the metadata, and give the others back."""
    content = objects.read_object(source, name, ReadOptions(**reading_keys(keys)))
    named = columns_named(source, columns)
    if isinstance(content, Trials):
        content = _with_columns(content, named)
    return content, {key: value for key, value in columns.items() if key not in named}


def _with_columns(trials: Trials, columns: dict[str, Any]) -> Trials:
    if not columns:
        return trials
    table = trials.table.assign(**pd.DataFrame(_one_each(columns, len(trials), "trials")))
    if columns.keys() & {"subject", "session"} and not table["window"].any():
        table = table.drop(columns=["trial", "window"])  # They are counted anew in each session.
    return Trials(trials.signals, table, trials.origin)


def _one_each(columns: dict[str, Any], count: int, what: str) -> list[dict[str, str]]:
    """Give each of `count` trials or recordings its value of each column."""
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    for column, given in columns.items():
        values = np.asarray(given, dtype=object)
        if values.shape not in ((), (count,)):
            raise InputError(
                f"{column} has shape {values.shape}, but there are {count} {what}. Give one "
                "value, or one for each. The classes of a Raw's trials come from its events, and "
                "an array's axes are trials x channels x samples."
            )
        for row, value in zip(rows, np.broadcast_to(values, count), strict=True):
            row[column] = as_name(value)
    return rows


def _recordings(
    sources: list[Any], name: str, keys: dict[str, Any], columns: dict[str, Any]
) -> Dataset:
    """Each item of a list stands for one file."""
    recordings, notes = [], []
    subjects = [_subject_of(source) for source in sources]
    if "subject" not in columns and all(subjects):
        columns = columns | {"subject": subjects}
    for i, own in enumerate(_one_each(columns, len(sources), "items"), start=1):
        content, own = _read(sources[i - 1], f"{name} {i}", keys, own)
        if isinstance(content, Recording) or content.table["run"].nunique() == 1:
            own.setdefault("run", str(i))
        recordings.append(_labelled(content, f"{name} {i}", own))
    if len(sources) > 1 and "subject" not in columns and _people(recordings) == {"1"}:
        if "label" in columns:
            recordings = [replace(x, subject=str(i)) for i, x in enumerate(recordings, start=1)]
        whose = "a person each" if "label" in columns else "the runs of one person"
        notes.append(f"The {len(sources)} items are taken for {whose}; subject=[...] tells better.")
    return _dataset(recordings, notes)


def _subject_of(source: Any) -> str | None:
    """The id that an MNE object carries, unless its metadata may name several people."""
    if isinstance(source, Trials) or getattr(source, "metadata", None) is not None:
        return None
    subject = (source.info["subject_info"] or {}).get("his_id")
    return None if subject == "X" else subject  # X is how EDF says that it is unknown.


def _people(recordings: list[LabelledRecording]) -> set[str]:
    cut = [x.devices[0] for x in recordings if isinstance(x.devices[0], Trials)]
    return {"1"}.union(*(trials.table["subject"] for trials in cut))


def _labelled(content: Recording | Trials, name: str, ids: dict[str, Any]) -> LabelledRecording:
    if isinstance(content, Trials) and content.origin.preprocessing:
        raise InputError(
            "These Trials have been cut and preprocessed already, and a decoder could not repeat "
            "two rounds of that. Load the recordings together, with all the keys."
        )
    return LabelledRecording((content,), name, **ids)


def _dataset(recordings: list[LabelledRecording], notes: list[str]) -> Dataset:
    return Dataset([], lambda: iter(recordings), notes=notes)
