"""Cutting one take into trials and windows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eegdl.datasets.conditioning import condition
from eegdl.datasets.dataset import Take
from eegdl.datasets.preprocessing import Preprocessing
from eegdl.errors import InputError, listing
from eegdl.readers.limits import check_size
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNLABELLED, Signal, Trials


@dataclass
class Piece:
    """The rows cut from one take or device. `table.trial` counts cues from 0 within it."""

    signals: dict[str, Signal]
    table: pd.DataFrame
    warnings: list[str]

    def keep(self, rows: np.ndarray) -> "Piece":
        if rows.all():
            return self
        signals = {m: replace(s, data=s.data[rows]) for m, s in self.signals.items()}
        return Piece(signals, self.table[rows].reset_index(drop=True), self.warnings)


def cut_take(take: Take, settled: Preprocessing) -> Piece:
    """Cut each device by its own clock, and pair the devices by trial index."""
    devices = [d for d in take.devices if set(d.signals) & set(settled.modalities)]
    if absent := set(settled.modalities) - {m for device in devices for m in device.signals}:
        raise InputError(
            f"{take.file} has no {listing(sorted(absent))} channels, which are needed here. "
            "When training, choose what all files share with data.modalities."
        )
    pieces = [_cut_device(device, take, settled) for device in devices]
    piece = pieces[0]
    for other in pieces[1:]:
        piece = _pair(piece, other, take.file, settled.is_resting(take))
    inside = piece.table.pop("inside").to_numpy()
    if not inside.all():
        piece.warnings.append(
            f"{take.file}: {np.sum(~inside)} of {len(inside)} trials or windows reach outside "
            "the recording and are left out."
        )
    piece = piece.keep(inside)
    for name in ("subject", "session", "run", "label"):
        if (value := getattr(take, name)) is not None or name not in piece.table:
            piece.table[name] = "1" if value is None else value
    piece.table["held_out"] = take.held_out | piece.table.get("held_out", False)
    piece.table["file"] = take.file
    return piece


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


def _cut_device(device: Recording | Trials, take: Take, settled: Preprocessing) -> Piece:
    modalities = [m for m in settled.modalities if m in device.signals]
    first = device.signals[modalities[0]]
    start, end = settled.window or (0.0, first.duration)
    length = settled.segment or end - start
    step = settled.step or length
    if end - start < length - 1e-9:
        raise InputError(
            f"{take.file} lasts {first.duration:g} s, less than one window of {length:g} s. "
            "Remove the file, or train with a shorter data.segment."
        )
    offsets = start + step * np.arange(int((end - start - length) / step + 1e-6) + 1)
    if isinstance(device, Recording):
        cues = [Event(0.0, UNLABELLED)] if settled.is_resting(take) else settled.cues(device)
        table = pd.DataFrame(
            [(cue.onset, cue.name, cue.artefact, cue.stimulus) for cue in cues],
            columns=["onset", "label", "artefact", "stimulus"],
        ).astype({"onset": float, "artefact": bool})
        cue_times, warnings = table["onset"].to_numpy(), list(device.warnings)
        table["trial"] = np.arange(len(table))
    else:
        table, cue_times, warnings = device.table.copy(), np.zeros(1), list(device.origin.warnings)
        table["trial"] = table.groupby(["subject", "session", "trial"], sort=False).ngroup()
    table = table.loc[table.index.repeat(len(offsets))].reset_index(drop=True)
    table["window"] = table.groupby("trial").cumcount()
    table["start"] = table["onset"].fillna(0) + np.resize(offsets, len(table))
    table["inside"] = True
    signals = {}
    for modality in modalities:
        original = device.signals[modality]
        signal, missing = condition(original, modality, settled, take.file)
        signals[modality], inside = cut_signal(signal, modality, settled, cue_times, offsets)
        if isinstance(device, Recording):
            table["inside"] &= inside
            damaged = np.union1d(np.flatnonzero(missing) / original.sfreq, device.gaps)
            at = np.searchsorted(damaged, [table["start"], table["start"] + length])
            table["artefact"] |= at[1] > at[0]
        elif inside.all():
            table["artefact"] |= np.repeat(missing.any(axis=-1), len(offsets))
        else:
            raise InputError(
                f"The trials in {take.file} run from {original.tmin:g} to "
                f"{original.tmin + original.duration:g} s, which does not cover "
                f"data.window={settled.window}"
                + (f" and data.baseline={settled.baseline}." if settled.baseline else ".")
            )
        if missing.any():
            warnings.append(
                f"{take.file}: {missing.sum()} {modality} samples are missing (NaN) and were "
                "interpolated; trials that hold them are flagged as artefacts."
            )
    if isinstance(device, Recording) and device.gaps:
        warnings.append(
            f"{take.file} has {len(device.gaps)} gaps in time, the first at "
            f"{device.gaps[0]:.1f} s; trials across them are flagged as artefacts."
        )
    piece = Piece(signals, table.drop(columns="start"), warnings)
    return piece if isinstance(device, Recording) else _choose_classes(piece, settled)


def _choose_classes(piece: Piece, settled: Preprocessing) -> Piece:
    """Apply `data.events` to the labels of trials that were already cut."""
    if (classes := settled.classes_by_event) is None:
        return piece
    piece.table["label"] = piece.table["label"].map(classes | {UNLABELLED: UNLABELLED})
    return piece.keep(piece.table["label"].notna().to_numpy())


def _pair(first: Piece, second: Piece, file: str, resting: bool) -> Piece:
    if resting:
        shared = min(len(first.table), len(second.table))
        first, second = (p.keep(np.arange(len(p.table)) < shared) for p in (first, second))
    ours, theirs = (piece.table["label"].tolist() for piece in (first, second))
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
    table = first.table.assign(
        inside=first.table["inside"] & second.table["inside"],
        artefact=first.table["artefact"] | second.table["artefact"],
    )
    return Piece(first.signals | second.signals, table, first.warnings + second.warnings)
