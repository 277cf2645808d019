"""Reading the three forms in which the Graz competition sets are passed round."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eegdl.errors import InputError, listing
from eegdl.readers import guard
from eegdl.readers.arrays.matlab import read_mat, reading
from eegdl.readers.edf_header import read_header
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNLABELLED, Signal, Trials

SFREQ = 250.0
_N_EOG = 3
_FIRST_CUE, _UNKNOWN_CUE, _REJECTED, _NEW_RUN = 769, 783, 1023, 32766
_SHORTEST_GAP = 10  # Samples; anything shorter is a clipped peak.


@dataclass(frozen=True)
class Design:
    """An experiment; the cue comes `cue_delay` seconds after the trial's start."""

    name: str
    channels: tuple[str, ...]
    classes: tuple[str, ...]
    cue_delay: float


def read_matlab(design: Design, path: Path) -> list[Recording] | list[Trials]:
    """Read a BNCI file's blocks that have trials, or a file of cut epochs."""
    content = read_mat(path, ("data", "label"))
    data = content.get("data")
    if isinstance(data, np.ndarray) and data.dtype.kind in "fiu" and data.ndim in (2, 3):
        return [_epochs(design, path, np.atleast_3d(data), content.get("label"))]
    blocks: list[Any] = list(data) if isinstance(data, list) else [data]
    if not all(isinstance(block, dict) and {"X", "trial"} <= set(block) for block in blocks):
        raise InputError(
            f"{path} holds no {design.name} signals. Expected `data`: either a cell of runs with "
            "X, trial and y, or samples x channels x trials beside `label`."
        )
    with reading(path):
        runs = [_bnci_block(design, path, b) for b in blocks if _vector(b["trial"]).size]
    if not runs:
        raise InputError(f"{path} has no trials in any run. Download it again.")
    return runs


def read_gdf(
    design: Design, path: Path, label_file: Path | None = None, *, by_run: bool = True
) -> Iterator[Recording]:
    """Read a GDF file's runs that have trials, or the whole of it as one recording."""
    eeg, sfreq, samples, codes = _load_gdf(design, path)
    known = (codes >= _FIRST_CUE) & (codes < _FIRST_CUE + len(design.classes))
    is_cue = known | (codes == _UNKNOWN_CUE)
    cues = samples[is_cue]
    if not len(cues):
        raise InputError(
            f"{path} has no cues (events 769 to 772, or 783), only: {listing(np.unique(codes))}. "
            f"Give an original {design.name} file."
        )
    names = [
        design.classes[c - _FIRST_CUE] if c < _UNKNOWN_CUE else UNLABELLED for c in codes[is_cue]
    ]
    if label_file:
        stated = names
        numbers = read_mat(label_file, ["classlabel"])["classlabel"]
        names = _class_names(design, label_file, numbers, len(cues))
        if any(old not in (UNLABELLED, new) for old, new in zip(stated, names, strict=True)):
            raise InputError(
                f"The labels in {label_file} disagree with the cues in {path}. "
                "Check that both are of the same subject and session."
            )
    # A rejection is marked at the trial's start, ahead of its cue.
    leads = cues[:, None] - samples[codes == _REJECTED]
    rejected = ((leads >= 0) & (leads <= (design.cue_delay + 1) * sfreq)).any(axis=1)
    events = [
        Event(cue / sfreq, name, artefact=flag)
        for cue, name, flag in zip(cues.tolist(), names, rejected.tolist(), strict=True)
    ]

    # MNE gives the gaps between runs as the lowest value that each channel can hold.
    floor = np.fmin.reduce(eeg, axis=1, keepdims=True)
    for start, stop in _stretches(((eeg == floor) & (floor < 0)).all(axis=0)):
        if stop - start >= _SHORTEST_GAP:
            eeg[:, start:stop] = np.nan
    starts = samples[codes == _NEW_RUN].tolist() if by_run else []
    for start, stop in pairwise(sorted({0, *starts, eeg.shape[1]})):
        inside = np.flatnonzero((start <= cues) & (cues < stop))
        if len(inside):
            moved = [replace(events[i], onset=int(cues[i] - start) / sfreq) for i in inside]
            yield _recording(design, path, eeg[:, start:stop], sfreq, moved)


def _load_gdf(design: Design, path: Path) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """Give the EEG in microvolts, its rate, and the sample and code of each event."""
    import mne

    with guard.reading(path, "GDF"):
        read_header(path)  # Refuses a file that is cut short.
        raw = mne.io.read_raw_gdf(path, verbose="error")
        # Names repeat in these files, so channels go by position.
        eeg = _eeg(design, path, raw.get_data(verbose="error"))
    # MNE converts to volts only where it knows the header's spelling of microvolts.
    if np.fmax.reduce(np.abs(eeg), axis=None) < 0.1:
        eeg *= 1e6
    sfreq = float(raw.info["sfreq"])
    samples = np.rint(raw.annotations.onset * sfreq).astype(int)
    return eeg, sfreq, samples, np.array([int(code) for code in raw.annotations.description])


def _bnci_block(design: Design, path: Path, block: dict[str, Any]) -> Recording:
    sfreq = float(block.get("fs", SFREQ))
    eeg = _eeg(design, path, np.asarray(block["X"]).T)
    starts = _vector(block["trial"]) - 1
    if not np.all((starts >= 0) & (starts < eeg.shape[1])):
        raise ValueError("`trial` points outside the samples")
    names = _class_names(design, path, block.get("y"), len(starts))
    flags = _vector(block.get("artifacts"))
    if len(flags) not in (0, len(starts)):
        raise ValueError(f"it has {len(flags)} artefact flags for {len(starts)} trials")
    events = [
        Event(start / sfreq + design.cue_delay, names[i], artefact=bool(len(flags) and flags[i]))
        for i, start in enumerate(starts.tolist())
    ]
    return _recording(design, path, eeg, sfreq, events)


def _epochs(design: Design, path: Path, data: np.ndarray, numbers: Any) -> Trials:
    eeg = _eeg(design, path, data.T)
    names = _class_names(design, path, numbers, len(eeg))
    return Trials.from_arrays(eeg, names, sfreq=SFREQ, channels=design.channels)


def _eeg(design: Design, path: Path, samples: np.ndarray) -> np.ndarray:
    """Drop the EOG from (..., channels, time)."""
    n_eeg = len(design.channels)
    if samples.ndim < 2 or samples.shape[-2] not in (n_eeg, n_eeg + _N_EOG):
        raise InputError(
            f"{path} has signals of shape {samples.T.shape}, but {design.name} has {n_eeg} "
            f"channels, or {n_eeg + _N_EOG} with EOG, on the second axis. "
            "For other recordings use data=files."
        )
    return np.ascontiguousarray(samples[..., :n_eeg, :], dtype=np.float32)


def _vector(values: Any) -> np.ndarray:
    return np.asarray([] if values is None else values, dtype=float).ravel()


def _class_names(design: Design, path: Path, values: Any, n_trials: int) -> list[str]:
    with reading(path):
        numbers = _vector(values)
    if np.isnan(numbers).all():
        return [UNLABELLED] * n_trials
    if len(numbers) != n_trials:
        raise InputError(
            f"{path} has {len(numbers)} labels for {n_trials} trials. "
            "Check that it is complete, and of this subject and session."
        )
    if not np.isin(numbers, range(1, len(design.classes) + 1)).all():
        raise InputError(
            f"{path} has the labels {listing(f'{n:g}' for n in np.unique(numbers))}. "
            f"Number them from 1 in the order {listing(design.classes)}."
        )
    return [design.classes[int(number) - 1] for number in numbers]


def _stretches(mask: np.ndarray) -> list[list[int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def _recording(
    design: Design, path: Path, eeg: np.ndarray, sfreq: float, events: Sequence[Event]
) -> Recording:
    """Drop the gap that ends a run; bridge others with straight lines, and say where they are."""
    missing = np.isnan(eeg)
    if missing.all(axis=1).any():
        raise InputError(f"{path} has a run in which a channel has no samples. Copy it again.")
    n_times = np.flatnonzero(~missing.all(axis=0))[-1] + 1
    eeg, missing = eeg[:, :n_times], missing[:, :n_times]
    for channel, holes in zip(eeg, missing, strict=True):
        if holes.any():
            present = np.flatnonzero(~holes)
            channel[holes] = np.interp(np.flatnonzero(holes), present, channel[present])
    stretches = [(start, stop) for start, stop in _stretches(missing.any(axis=0)) if start]
    gaps = [start / sfreq for start, stop in stretches if stop - start >= _SHORTEST_GAP]
    n_clipped = len(stretches) - len(gaps)
    return Recording(
        {"eeg": Signal(eeg, sfreq, design.channels)},
        list(events),
        cues={event.name: event.name for event in events},
        gaps=gaps,
        warnings=[f"{path.name}: {n_clipped} brief dropouts were interpolated."]
        if n_clipped
        else [],
    )
