"""Reading the BBCI structs in which Shin 2017 keeps one device's signals and markers."""

from pathlib import Path
from typing import Any

import numpy as np

from eegdl.errors import InputError
from eegdl.readers.arrays.matlab import read_mat, reading
from eegdl.readers.haemoglobin import from_intensity
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNLABELLED, Signal

TASKS = {"imagery": ("left_hand", "right_hand"), "arithmetic": ("arithmetic", "rest")}
"""The classes of each task. The six sessions alternate between the tasks, in this order."""

_N_SESSIONS = 6
_TASK_SECONDS = 10.0
_CODES = {"EEG": (16, 32), "NIRS": (1, 2)}
_WAVELENGTHS = (760, 850)  # Nanometres, of the channels named lowWL and highWL.
_PATH_LENGTH_FACTORS = (5.98, 7.15)  # One for each wavelength.
_OPTODE_METRES = 0.03  # Every detector is this far from its source.


def read_sessions(device: str, signals: Path, markers: Path, task: str) -> list[Recording]:
    """Read the three sessions of a task, as recorded by the `EEG` or the `NIRS` device."""
    first = list(TASKS).index(task)
    marks = _sessions(markers, "mrk", {"time"})[first::2]
    blocks = _sessions(signals, "cnt", {"x", "fs", "clab"})[first::2]
    recordings = []
    for block, mark in zip(blocks, marks, strict=True):
        with reading(signals):
            sfreq, samples = float(block["fs"]), np.asarray(block["x"]).T
            names = [str(name).strip() for name in block["clab"]]
            if samples.ndim != 2 or len(samples) != len(names):
                raise ValueError(f"`x` has shape {samples.T.shape} for {len(names)} channel names")
            convert = _eeg if device == "EEG" else _nirs
            converted = convert(signals, samples, sfreq, names)
        with reading(markers):
            events = _events(mark, _CODES[device], TASKS[task], sfreq)
        recordings.append(Recording(converted, events, {e.name: e.name for e in events}))
    return recordings


def _sessions(path: Path, variable: str, fields: set[str]) -> list[dict[str, Any]]:
    cell = read_mat(path, [variable]).get(variable)
    if not (
        isinstance(cell, list)
        and len(cell) == _N_SESSIONS
        and all(isinstance(struct, dict) and fields <= set(struct) for struct in cell)
    ):
        raise InputError(
            f"{path} has no cell `{variable}` of {_N_SESSIONS} sessions with "
            f"{', '.join(sorted(fields))}. Give the original Shin 2017 file."
        )
    return cell


def _eeg(path: Path, samples: np.ndarray, sfreq: float, names: list[str]) -> dict[str, Signal]:
    if any(name.endswith("WL") for name in names):
        raise InputError(f"{path} holds fNIRS where EEG is expected. Give the EEG's cnt.mat.")
    keep = [i for i, name in enumerate(names) if "EOG" not in name]
    eeg = np.ascontiguousarray(samples[keep], dtype=np.float32)
    return {"eeg": Signal(eeg, sfreq, tuple(names[i] for i in keep))}


def _nirs(path: Path, samples: np.ndarray, sfreq: float, names: list[str]) -> dict[str, Signal]:
    half = len(names) // 2
    channels = tuple(name.replace("lowWL", "").strip(" _") for name in names[:half])
    if channels != tuple(name.replace("highWL", "").strip(" _") for name in names[half:]):
        raise InputError(
            f"{path} does not hold fNIRS channels at 760 nm (lowWL) and then the same at 850 nm "
            "(highWL). Give the original cnt.mat of the NIRS folder."
        )
    light = np.abs(samples.reshape(2, half, -1), dtype=np.float64)
    if not (np.isfinite(light).all() and light.any()):
        raise InputError(f"{path} has missing or no light intensities. Export it again.")
    # A dark sample gets the faintest other value; MNE finds none if every channel has one.
    light = light.clip(light[light > 0].min())
    hbo, hbr = from_intensity(light, _WAVELENGTHS, _OPTODE_METRES, _PATH_LENGTH_FACTORS)
    return {"hbo": Signal(hbo, sfreq, channels, "uM"), "hbr": Signal(hbr, sfreq, channels, "uM")}


def _events(
    mark: dict[str, Any], codes: tuple[int, int], classes: tuple[str, str], sfreq: float
) -> list[Event]:
    # The BBCI toolbox puts a marker at t ms on sample ceil(t / interval), counted from 1.
    samples = np.ceil(np.ravel(mark["time"]).astype(float) * sfreq / 1000) - 1
    if not len(samples) or not np.all(samples >= 0):
        raise ValueError("a session has no markers, or one before its start")
    stated = []
    if "desc" in mark.get("event", {}):
        stated.append(np.ravel(mark["event"]["desc"]) == np.array(codes)[:, None])
    if "y" in mark:
        stated.append(np.reshape(mark["y"], (2, -1)) == 1)
    names = [UNLABELLED] * len(samples)
    if stated:
        one_hot = stated[0]
        if not np.array_equal(one_hot.sum(axis=0), np.ones(len(samples))):
            raise ValueError(f"each marker needs one class, coded {codes[0]} or {codes[1]}")
        if not np.array_equal(one_hot, stated[-1]):
            raise ValueError("`y` and `event.desc` disagree")
        names = [classes[k] for k in one_hot.argmax(axis=0)]
    onsets = (samples / sfreq).tolist()
    return [Event(t, name, _TASK_SECONDS) for t, name in zip(onsets, names, strict=True)]
