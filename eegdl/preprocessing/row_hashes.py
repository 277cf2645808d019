"""Hashes by which a row of trials is recognised again."""

import hashlib
from pathlib import PurePath

import numpy as np

from eegdl.errors import InputError
from eegdl.trials import Trials


def sample_hashes(trials: Trials) -> np.ndarray:
    """A 64-bit hash of each row's samples; refuses rows that are not finite."""
    hashes = np.empty(len(trials), np.int64)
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
        hashes[row] = _as_integer(digest.digest())
    return hashes


def source_hashes(trials: Trials) -> np.ndarray | None:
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
