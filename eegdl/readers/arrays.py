"""Trials saved as arrays in .npz or .mat files.

`eeg`, `hbo` and `hbr` are trials x channels x samples, or channels x samples for one continuous
recording. `data` is EEG as samples x channels x trials, the way MATLAB users cut it.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegdl.errors import InputError
from eegdl.readers.clock import nominal_rate
from eegdl.readers.guard import reading
from eegdl.readers.limits import check_channels
from eegdl.readers.matlab import read_mat
from eegdl.readers.npz import read_npz
from eegdl.readers.options import ReadOptions, unit_factor
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNITS, Origin, Signal, Trials, as_name

ID_COLUMNS = ("subject", "session", "run")
"""A file of trials lists those of these that it holds itself in `origin.options["columns"]`."""

_COLUMNS = ("label", "stimulus", *ID_COLUMNS)
_SETTINGS = ("sfreq", "times", "ch_names", "unit")
_KEYS = {"data", *UNITS, *_COLUMNS, *_SETTINGS, *(f"{m}_{k}" for m in UNITS for k in _SETTINGS)}
_DEFAULT_FACTORS = {"eeg": 1.0, "hbo": 1e3, "hbr": 1e3}  # Microvolts, and mmol/l.


def _load(path: Path, keys: Collection[str]) -> dict[str, Any]:
    return read_npz(path, keys) if path.suffix.lower() == ".npz" else read_mat(path, keys)


def _names(values: Any) -> list[str]:
    return [as_name(value).strip() for value in np.ravel(np.asarray(values, dtype=object))]


def stored_subjects(path: Path) -> list[str]:
    """The subjects that a file names, without reading its signals."""
    return _names(_load(path, ["subject"]).get("subject", []))


def read(path: Path, options: ReadOptions) -> Recording | Trials:
    content = _load(path, _KEYS)
    with reading(path, "arrays of trials"):
        if not content.keys() & UNITS.keys():
            content["eeg"] = _cut_epochs(path, content)
        signals = {m: _signal(path, content, m, options) for m in UNITS if m in content}
        _check_shared_settings(path, content, signals)
        shapes = {signal.data.shape[:-2] for signal in signals.values()}
        if len(shapes) > 1:
            raise InputError(f"{path}: {' and '.join(signals)} hold different numbers of trials.")
        (trial_axis,) = shapes
        n_trials = trial_axis[0] if trial_axis else 1
        table = pd.DataFrame(index=range(n_trials))
        for key in content.keys() & set(_COLUMNS):
            names = _names(content[key])
            if len(names) not in (1, n_trials):
                raise InputError(
                    f"{path}: {key} has {len(names)} values for {n_trials} trials. Save signals as "
                    f"trials x channels x samples, and one {key} a trial."
                )
            table[key] = names * (n_trials // len(names))
    if trial_axis or "subject" in table:
        as_rows = {
            m: replace(s, data=s.data.reshape(n_trials, *s.data.shape[-2:]))
            for m, s in signals.items()
        }
        ids = [key for key in ID_COLUMNS if key in table]
        return Trials(as_rows, table, Origin(path.name, options={"columns": ids}))
    duration = min(signal.duration for signal in signals.values())
    events = [Event(0.0, label, duration) for label in table.get("label", [])]
    return Recording({m: replace(s, tmin=0.0) for m, s in signals.items()}, events)


def _cut_epochs(path: Path, content: dict[str, Any]) -> np.ndarray:
    data = content.get("data")
    if not isinstance(data, np.ndarray) or data.ndim != 3 or data.dtype.kind not in "iuf":
        raise InputError(
            f"{path} holds no signals that eegdl knows. Save them as eeg, hbo or hbr (trials x "
            "channels x samples) or as data (samples x channels x trials), with label and sfreq."
        )
    n_labels = len(_names(content.get("label", [])))
    if n_labels > 1 and n_labels != data.shape[2]:
        raise InputError(
            f"{path}: data has shape {data.shape}, which is not samples x channels x trials for "
            f"{n_labels} labels. If trials come first, name the array eeg."
        )
    return data.T


def _signal(path: Path, content: dict[str, Any], modality: str, options: ReadOptions) -> Signal:
    def setting(key: str) -> Any:
        return content.get(f"{modality}_{key}", content.get(key))

    data = np.asarray(content[modality])
    if data.ndim not in (2, 3) or data.dtype.kind not in "iuf" or not data.size:
        raise InputError(
            f"{path}: {modality} is {data.dtype} of shape {data.shape}. "
            "Save real numbers, as trials x channels x samples."
        )
    n_channels, n_times = data.shape[-2:]
    check_channels(path, n_channels)
    names = [f"ch{i + 1}" for i in range(n_channels)]
    if setting("ch_names") is not None:
        names = _names(setting("ch_names"))
    times = None if setting("times") is None else np.ravel(setting("times")).astype(float)
    for key, values, length in (("ch_names", names, n_channels), ("times", times, n_times)):
        if values is not None and len(values) != length:
            raise InputError(
                f"{path}: {key} has {len(values)} values, but {modality} has shape {data.shape}. "
                f"Save it as trials x channels x samples, or give it its own {modality}_{key}."
            )
    sfreq = _rate(path, setting("sfreq"), times, options)
    factor = options.factor(modality, _DEFAULT_FACTORS[modality])
    if setting("unit") is not None:
        unit = _names(setting("unit"))[0]
        if not any(unit_factor(unit, other) for other in UNITS):
            raise InputError(f"{path}: unit is {unit}. Use V, mV, uV or nV, or M, mM or uM.")
        factor = unit_factor(unit, modality) or factor
    scaled = np.multiply(data, factor, order="C", dtype=np.float32)
    tmin = 0.0 if times is None else float(times[0])
    return Signal(scaled, sfreq, tuple(names), UNITS[modality], tmin)


def _rate(path: Path, stated: Any, times: np.ndarray | None, options: ReadOptions) -> float:
    rate = None if stated is None else float(np.asarray(stated).item())
    if times is not None and len(times) > 1:
        span = times[-1] - times[0]
        measured = (len(times) - 1) / span if span > 0 else 0.0
        rate = rate or options.sfreq or (nominal_rate(measured) if measured else 1.0)
        if abs(measured / rate - 1) > 0.01:
            raise InputError(f"{path}: times must rise, in seconds, at the sampling rate sfreq.")
    if rate is not None and not 1e-3 <= rate <= 1e6:
        raise InputError(f"{path}: sfreq is {rate:g}. Save the sampling rate in Hz.")
    return rate or options.rate(path, "holds neither sfreq nor times")


def _check_shared_settings(path: Path, content: dict[str, Any], signals: dict[str, Signal]) -> None:
    sharing = [m for m in signals if not {f"{m}_sfreq", f"{m}_times"} & content.keys()]
    if len({signals[m].data.shape[-1] for m in sharing}) > 1:
        raise InputError(
            f"{path}: {' and '.join(sharing)} differ in length but share one sfreq. "
            "Give the EEG its own rate as eeg_sfreq."
        )
