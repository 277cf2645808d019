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
from eegdl.readers.recording import Recording, warnings_of
from eegdl.trials import UNITS, Trials, as_samples

Kind = Literal["path", "Raw", "Epochs", "Trials", "array"]

ARRAY_KEYS = ("sfreq", "unit", "channel_names", "tmin")
"""What an array cannot say itself. The first three may be mappings by modality."""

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
    """Read one Raw, Epochs, Trials or `Recording`, and leave it as it is.

    Its new warnings begin with `name`.
    """
    content: Recording | Trials
    earlier = []
    if isinstance(source, Recording | Trials):
        content = source
        if isinstance(source, Trials):
            earlier = source.origin.warnings
            content = Trials(source.signals, source.table, replace(source.origin, warnings=[]))
        options.effects.stated_units |= {(modality, 1.0) for modality in source.signals}
    elif kind_of(source) == "Raw":
        content = to_recording(Path(name), source, options, has_types=True)
    else:
        content = to_trials(name, source, options, has_types=True, keeps_bad=False)
    content = amend(content, name, options)
    warnings = warnings_of(content)
    warnings[:] = earlier + [f"{name}: {text}" for text in warnings]
    return content


def arrays_by_modality(source: Any, modality: str = "eeg") -> dict[str, np.ndarray]:
    """A lone array is of the given `modality`."""
    given = source if isinstance(source, Mapping) else {modality: source}
    return {name: as_samples(values) for name, values in given.items()}


def read_arrays(source: Any, keys: Mapping[str, Any]) -> Recording | Trials:
    """Read arrays by `ARRAY_KEYS`. Two axes are a continuous recording, of channels x samples."""
    arrays = arrays_by_modality(source)
    if "sfreq" not in keys:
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
    trials = Trials.from_arrays(
        {modality: x[None] if is_continuous else x for modality, x in arrays.items()},
        sfreq=keys["sfreq"],
        channels=keys.get("channel_names"),
        unit=keys.get("unit"),
        tmin=0.0 if is_continuous else keys.get("tmin", 0.0),
    )
    if is_continuous:
        return Recording({m: replace(s, data=s.data[0]) for m, s in trials.signals.items()})
    return trials
