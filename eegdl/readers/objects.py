"""Reading what is already in memory, as a file would be read: Raw, Epochs, Trials and arrays."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from eegdl.errors import InputError
from eegdl.readers.amending import amend
from eegdl.readers.epochs import to_trials
from eegdl.readers.from_mne import to_recording
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.trials import UNITS, Trials, as_samples

Kind = Literal["path", "Raw", "Epochs", "Trials", "array"]

_WHAT_TO_GIVE = (
    "Give a path, an mne.io.Raw, mne.Epochs, Trials, or an array of trials x channels x samples."
)


def kind_of(source: Any) -> Kind:
    """Say which way in this is, or what to give instead. A list is of the kind of its items."""
    if not isinstance(source, list | tuple):
        return _kind_of_one(source)
    kinds = {"array" if isinstance(x, list | tuple) else _kind_of_one(x) for x in source}
    if len(kinds) != 1:
        what = f"mixes {' and '.join(sorted(kinds))}" if kinds else "is empty"
        raise InputError(f"The {type(source).__name__} {what}. {_WHAT_TO_GIVE}")
    return kinds.pop()


def _kind_of_one(source: Any) -> Kind:
    if isinstance(source, str | PathLike):
        return "path"
    if isinstance(source, Trials):
        return "Trials"
    if isinstance(source, Mapping) and source and set(source) <= set(UNITS):
        return "array"
    if hasattr(source, "__array__") and not isinstance(source, pd.DataFrame | np.generic):
        return "array"
    if mne := sys.modules.get("mne"):  # Importing it is slow, and whoever has its objects has.
        if isinstance(source, mne.io.BaseRaw):
            return "Raw"
        if isinstance(source, mne.BaseEpochs):
            return "Epochs"
    remedy = _WHAT_TO_GIVE
    if isinstance(source, Iterator) or hasattr(source, "pull_chunk"):
        remedy += " For a live signal, push its chunks into decoder.stream()."
    raise InputError(f"eegdl cannot take a {type(source).__name__} as a signal. {remedy}")


def name_of(source: Any) -> str:
    """What a message calls it, in the place of a file's name."""
    return f"The {kind_of(source)}"


def read_object(source: Any, name: str, options: ReadOptions) -> Recording | Trials:
    """Read one Raw, Epochs, Trials or array, and leave it as it is. Warnings begin with `name`.

    An array of two axes is a continuous recording, of channels x samples.
    """
    kind, earlier = kind_of(source), []
    content: Recording | Trials
    if kind == "Raw":
        content = to_recording(Path(name), source, options, has_types=True)
    elif kind == "Epochs":
        content = to_trials(name, source, options, has_types=True)
    elif kind == "Trials":
        earlier = source.origin.warnings
        content = Trials(source.signals, source.table, replace(source.origin, warnings=[]))
        options.effects.stated_units |= {(modality, 1.0) for modality in source.signals}
    else:
        content = _from_arrays(source, options)
    content = amend(content, name, options)
    warnings = content.origin.warnings if isinstance(content, Trials) else content.warnings
    warnings[:] = earlier + [f"{name}: {text}" for text in warnings]
    return content


def arrays_by_modality(source: Any, modality: str = "eeg") -> dict[str, np.ndarray]:
    """A lone array is of the given `modality`."""
    given = source if isinstance(source, Mapping) else {modality: source}
    return {name: as_samples(values) for name, values in given.items()}


def _from_arrays(source: Any, options: ReadOptions) -> Recording | Trials:
    arrays = arrays_by_modality(source)
    if options.sfreq is None:
        raise InputError(
            "An array needs its rate and labels, as in eegdl.load(x, labels=y, sfreq=250). "
            "That gives Trials, which every function takes."
        )
    is_continuous = all(array.ndim == 2 for array in arrays.values())
    if is_continuous and any(len(array) > array.shape[1] for array in arrays.values()):
        raise InputError(
            "An array of two axes is one recording, of channels x samples, but this has more rows "
            "than columns. Transpose it, or give trials x channels x samples."
        )
    scaled = {}
    for modality, array in arrays.items():
        factor = np.float32(options.factor(modality))
        array = array if factor == 1 else array * factor
        scaled[modality] = array[None] if is_continuous else array
    trials = Trials.from_arrays(scaled, sfreq=options.sfreq)
    if is_continuous:
        return Recording({m: replace(s, data=s.data[0]) for m, s in trials.signals.items()})
    return trials
