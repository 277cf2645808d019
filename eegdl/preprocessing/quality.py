"""Checks on the signals that end in a warning, or in dropped trials where the user asks."""

import hashlib
from collections.abc import Mapping
from pathlib import PurePath

import numpy as np

from eegdl.errors import InputError, listing
from eegdl.preprocessing.options import Preprocessing
from eegdl.readers.channel_faults import PLAUSIBLE, copied_channels, dead_channels
from eegdl.trials import Signal, Trials


def signal_warnings(signals: Mapping[str, Signal], file: str) -> list[str]:
    """Name flat and copied channels, and amplitudes that suggest a wrong unit."""
    warnings = []
    for modality, signal in signals.items():
        flat = dead_channels(signal)
        copies = [f"{name} of {other}" for name, other in copied_channels(signal).items()]
        for fault, names in (("flat", flat), ("copied", copies)):
            if names:
                warnings.append(
                    f"{file}: {fault} {modality} channel {listing(names)}. "
                    "When training, data.channels can leave it out."
                )
        spread = np.median(signal.data.std(axis=-1), axis=0)[~np.isin(signal.channels, flat)]
        low, high = PLAUSIBLE[signal.unit]
        if len(spread) and not low <= (typical := float(np.median(spread))) <= high:
            warnings.append(
                f"{file}: a typical {modality} amplitude of {typical:.3g} {signal.unit} is "
                "implausible. Check the file's unit (data.unit, or a factor in data.scale), or "
                "filter out drift."
            )
    return warnings


def clean_rows(trials: Trials, settled: Preprocessing) -> np.ndarray:
    """Mask the rows that pass `data.reject` (peak to peak, in EEG) and `data.drop_artefacts`."""
    keep = ~(trials.table["artefact"].to_numpy(bool) & settled.drop_artefacts)
    if settled.reject and "eeg" in trials.signals:
        keep &= peak_to_peak(trials.signals["eeg"].data) <= settled.reject
    return keep


def peak_to_peak(rows: np.ndarray) -> np.ndarray:
    """The range of each row's widest channel."""
    return np.ptp(rows, axis=-1).max(axis=-1)


def fingerprints(trials: Trials) -> np.ndarray:
    """A 64-bit hash of each row's samples; refuses rows that are not finite."""
    prints = np.empty(len(trials), np.int64)
    for row in range(len(trials)):
        digest = hashlib.sha256()
        for modality, signal in trials.signals.items():
            samples = np.ascontiguousarray(signal.data[row])
            if not np.isfinite(samples).all():
                raise InputError(
                    f"Row {row} of the {modality} trials holds NaN or infinite values. "
                    "Interpolate them or drop the trial."
                )
            digest.update(samples.data)
        prints[row] = _as_integer(digest.digest())
    return prints


def source_prints(trials: Trials) -> np.ndarray | None:
    """A hash of each row's file content and place in it, which no preprocessing changes."""
    checksums, table = trials.origin.checksums, trials.table
    if not checksums:
        return None
    contents = {
        file: sorted(
            x
            for name, x in checksums.items()
            if PurePath(name).name == PurePath(file).name
            and (name.endswith(file) or file.endswith(name))
        )
        or [file, *sorted(checksums.values())]
        for file in table["file"].unique()
    }
    place = (
        table["onset"]
        .round(2)
        .fillna(table["trial"] - table.groupby("file")["trial"].transform("min"))
    )
    keys = (
        f"{contents[file]} {at}".encode() for file, at in zip(table["file"], place, strict=True)
    )
    return np.array([_as_integer(hashlib.sha256(key).digest()) for key in keys])


def _as_integer(digest: bytes) -> int:
    return int.from_bytes(digest[:8], "little", signed=True)
