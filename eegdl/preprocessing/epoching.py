"""Cutting one recording into trials and windows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eegdl.errors import InputError, ShortRecording, listing
from eegdl.layout.dataset import LabelledRecording
from eegdl.preprocessing.filtering import filter_signal
from eegdl.preprocessing.options import Preprocessing
from eegdl.readers.limits import check_size
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNLABELLED, Origin, Signal, Trials


def epoch(labelled: LabelledRecording, settled: Preprocessing) -> Trials:
    """Cut each device by its own clock, and pair the devices by trial index.

    The table's `trial` counts the recording's cues from 0.
    """
    file = labelled.file
    devices = [d for d in labelled.devices if set(d.signals) & set(settled.modalities)]
    if absent := set(settled.modalities) - {m for device in devices for m in device.signals}:
        raise InputError(
            f"{file} has no {listing(sorted(absent))} channels, which are needed here. "
            "When training, choose what all files share with data.modalities."
        )
    warnings: list[str] = []
    signals, table = _cut_device(devices[0], labelled, settled, warnings)
    for device in devices[1:]:
        more_signals, other = _cut_device(device, labelled, settled, warnings)
        table = _paired(table, other, file, settled.is_resting(labelled))
        signals = {m: _rows(s, slice(len(table))) for m, s in (signals | more_signals).items()}
    inside = table["inside"].to_numpy()
    if not inside.all():
        warnings.append(
            f"{file}: {np.sum(~inside)} of {len(inside)} trials or windows reach outside "
            "the recording and are left out."
        )
        signals, table = {m: _rows(s, inside) for m, s in signals.items()}, table[inside]
    stated = {name: getattr(labelled, name) for name in ("subject", "session", "run", "label")}
    table = table.assign(
        **{name: value for name, value in stated.items() if value is not None},
        held_out=labelled.held_out | table.get("held_out", False),
        file=file,
    )
    if "part" in table and table["part"].any():
        table["run"] = (f"{labelled.run}." if labelled.run else "") + (table["part"] + 1).astype(
            str
        )
    return Trials(signals, table, Origin(warnings=warnings))


def _rows(signal: Signal, rows: np.ndarray | slice) -> Signal:
    return replace(signal, data=signal.data[rows])


def window_offsets(settled: Preprocessing, start: float, end: float) -> np.ndarray:
    """Where the windows of a trial from `start` to `end` begin."""
    length = settled.segment or end - start
    step = settled.step or length
    return start + step * np.arange(int((end - start - length) / step + 1e-6) + 1)


def cut_signal(
    signal: Signal,
    modality: str,
    settled: Preprocessing,
    cue_times: np.ndarray,
    offsets: np.ndarray,
) -> tuple[Signal, np.ndarray]:
    """Cut a window `offsets` seconds after each cue; also say which lie inside the signal.

    A continuous signal gives (cues x offsets) rows; cut trials have one cue, and give
    (trials x offsets) rows. Context that the signal lacks repeats its edge value.
    """
    rate, total = signal.sfreq, signal.data.shape[-1]
    length = round((settled.segment or settled.window[1] - settled.window[0]) * rate)
    if length < 2:
        raise InputError(f"data.window or data.segment is under two samples at {rate:g} Hz.")
    margin = 0 if modality == "eeg" else round(settled.context * rate)
    cues = np.round((cue_times - signal.tmin) * rate).astype(int)
    starts = (cues[:, None] + np.round(offsets * rate).astype(int)).ravel()
    inside = (starts >= 0) & (starts + length <= total)
    check_size("the trials", len(starts) * (length + 2 * margin) * signal.data[..., 0].size)
    data = _stretches(signal.data, starts - margin, length + 2 * margin)
    if settled.baseline:
        first, last = (round(edge * rate) for edge in settled.baseline)
        means = _stretches(signal.data, cues + first, max(last - first, 1)).mean(-1, keepdims=True)
        data -= np.repeat(means, len(offsets), axis=-3)
        inside &= np.repeat((cues + first >= 0) & (cues + last <= total), len(offsets))
    rows = data.reshape(-1, *data.shape[-2:])
    tmin = (settled.window[0] if settled.window else 0.0) - margin / rate
    return replace(signal, data=rows, tmin=tmin, margin=(margin, margin)), inside


def _stretches(data: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(..., channels, time) -> (..., starts, channels, length)."""
    cut = np.empty((*data.shape[:-2], len(starts), data.shape[-2], length), np.float32)
    for i, start in enumerate(starts):
        whole = 0 <= start <= data.shape[-1] - length
        at = np.arange(start, start + length).clip(0, data.shape[-1] - 1)
        cut[..., i, :, :] = data[..., slice(start, start + length) if whole else at]
    return cut


def _cut_device(
    device: Recording | Trials,
    labelled: LabelledRecording,
    settled: Preprocessing,
    warnings: list[str],
) -> tuple[dict[str, Signal], pd.DataFrame]:
    """Give the device's windows, and a table whose `inside` marks those that it covers."""
    modalities = [m for m in settled.modalities if m in device.signals]
    first = device.signals[modalities[0]]
    start, end = settled.window or (0.0, first.duration)
    length = settled.segment or end - start
    if end - start < length - 1e-9:
        raise ShortRecording(
            f"{labelled.file} lasts {first.duration:g} s, less than one window of {length:g} s. "
            "Remove the file, or train with a shorter data.segment.",
            first.duration,
        )
    offsets = window_offsets(settled, start, end)
    if isinstance(device, Recording):
        cues = [Event(0.0, UNLABELLED)] if settled.is_resting(labelled) else settled.cues(device)
        table = pd.DataFrame(
            [(cue.onset, cue.name, cue.artefact, cue.stimulus) for cue in cues],
            columns=["onset", "label", "artefact", "stimulus"],
        ).astype({"onset": float, "artefact": bool})
        cue_times = table["onset"].to_numpy()
        warnings += device.warnings
        table["trial"] = np.arange(len(table))
        table["part"] = _parts(cue_times, device.run_starts, settled.pause)
    else:
        table, cue_times = device.table.copy(), np.zeros(1)
        warnings += device.origin.warnings
        table["trial"] = table.groupby(["subject", "session", "trial"], sort=False).ngroup()
    table = table.loc[table.index.repeat(len(offsets))].reset_index(drop=True)
    table["window"] = table.groupby("trial").cumcount()
    table["start"] = table["onset"].fillna(0) + np.resize(offsets, len(table))
    table["inside"] = True
    signals = {}
    for modality in modalities:
        original = device.signals[modality]
        signal, missing = filter_signal(original, modality, settled, labelled.file)
        signals[modality], inside = cut_signal(signal, modality, settled, cue_times, offsets)
        if isinstance(device, Recording):
            table["inside"] &= inside
            damaged = np.union1d(np.flatnonzero(missing) / original.sfreq, device.gaps)
            at = np.searchsorted(damaged, [table["start"], table["start"] + length])
            table["artefact"] |= at[1] > at[0]
            starts, ends = np.sort(np.reshape(device.bad_spans, (-1, 2)), axis=0).T
            begun = np.searchsorted(starts, table["start"] + length)
            table["artefact"] |= begun > np.searchsorted(ends, table["start"], side="right")
        elif inside.all():
            table["artefact"] |= np.repeat(missing.any(axis=-1), len(offsets))
        else:
            raise InputError(
                f"The trials in {labelled.file} run from {original.tmin:g} to "
                f"{original.tmin + original.duration:g} s, which does not cover "
                f"data.window={settled.window}"
                + (f" and data.baseline={settled.baseline}." if settled.baseline else ".")
            )
        if missing.any():
            warnings.append(
                f"{labelled.file}: {missing.sum()} {modality} samples are missing (NaN) and were "
                "interpolated; trials that hold them are flagged as artefacts."
            )
    if isinstance(device, Recording) and device.gaps:
        warnings.append(
            f"{labelled.file} has {len(device.gaps)} gaps in time, the first at "
            f"{device.gaps[0]:.1f} s; trials across them are flagged as artefacts."
        )
    if isinstance(device, Trials) and (classes := settled.classes_by_event) is not None:
        table["label"] = table["label"].map(classes | {UNLABELLED: UNLABELLED})
        chosen = table["label"].notna().to_numpy()
        signals = {m: _rows(s, chosen) for m, s in signals.items()}
        table = table[chosen].reset_index(drop=True)
    return signals, table


def _parts(cue_times: np.ndarray, run_starts: list[float], pause: float | None) -> np.ndarray:
    """For each cue, the run that it lies in, where one recording holds several."""
    is_new = np.diff(np.searchsorted(run_starts, cue_times, side="right")) > 0
    is_new |= np.diff(cue_times) > (pause or np.inf)
    return np.r_[0, np.cumsum(is_new)][: len(cue_times)]


def _paired(first: pd.DataFrame, second: pd.DataFrame, file: str, resting: bool) -> pd.DataFrame:
    """One table for two devices. At rest, the one that recorded longer is cut short."""
    if resting:
        first, second = first[: len(second)], second[: len(first)]
    ours, theirs = first["label"].tolist(), second["label"].tolist()
    if ours != theirs:
        differing = [i for i, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b]
        cause = (
            f"{len(ours)} trials against {len(theirs)}"
            if len(ours) != len(theirs)
            else f"trial {differing[0]} is {ours[differing[0]]} in one, {theirs[differing[0]]} "
            "in the other"
        )
        raise InputError(
            f"{file}: the labels of the two devices disagree ({cause}). Check that the files "
            "belong together, and that data.events maps both devices' codes to the same classes."
        )
    return first.assign(
        inside=first["inside"] & second["inside"], artefact=first["artefact"] | second["artefact"]
    )
