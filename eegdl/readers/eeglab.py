"""EEGLAB .set files, continuous or epoched, with their samples inside or in a .fdt file."""

from pathlib import Path
from typing import Any

import numpy as np

from eegdl.errors import InputError
from eegdl.readers.events import event_name
from eegdl.readers.from_mne import to_recording, to_trials
from eegdl.readers.guard import cut_short, reading, reading_with_mne
from eegdl.readers.limits import check_channels, check_size
from eegdl.readers.matlab import read_mat
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.trials import UNLABELLED, Trials

_FIELDS = ("EEG", "data", "nbchan", "pnts", "trials", "srate", "xmin", "event")


def _fields(path: Path) -> dict[str, Any]:
    content = read_mat(path, _FIELDS)
    return content.get("EEG", content)


def _samples_file(path: Path, fields: dict[str, Any]) -> Path | None:
    if not isinstance(fields.get("data"), str):
        return None
    named = path.with_name(fields["data"])
    return named if named.is_file() else path.with_suffix(".fdt")


def companions(path: Path) -> list[Path]:
    if path.with_suffix(".fdt").is_file() and len(list(path.parent.glob("*.fdt"))) == 1:
        return [path.with_suffix(".fdt")]
    if not any(path.parent.glob("*.fdt")):
        return []
    with reading(path, "EEGLAB"):
        samples = _samples_file(path, _fields(path))
    return [samples] if samples else []


def read(path: Path, options: ReadOptions) -> Recording | Trials:
    import mne

    with reading_with_mne(path, "EEGLAB") as said:
        fields = _fields(path)
        n_channels, n_times, n_trials = (int(fields[k]) for k in ("nbchan", "pnts", "trials"))
        check_channels(path, n_channels)
        check_size(path, n_values := n_channels * n_times * n_trials)
        if samples := _samples_file(path, fields):
            if not samples.is_file():
                raise InputError(f"{path} needs {fields['data']}, which is not beside it.")
            if samples.stat().st_size < 4 * n_values:
                raise cut_short(samples, f"it has fewer samples than {path.name} describes")
        if n_trials > 1:
            # MNE would join the names of all events in an epoch, responses included.
            events = np.c_[np.arange(n_trials) * n_times, np.zeros(n_trials), np.ones(n_trials)]
            epochs = mne.read_epochs_eeglab(path, events.astype(int), {"epoch": 1})
            return to_trials(path, epochs).with_labels(_labels_at_time_zero(fields))
        recording = to_recording(path, mne.io.read_raw_eeglab(path), options)
    recording.warnings.extend(said)
    return recording


def _labels_at_time_zero(fields: dict[str, Any]) -> list[str]:
    events = fields.get("event", [])
    if isinstance(events, dict):  # Version 7.3 gives a dict of lists.
        kinds, latencies = events["type"], np.atleast_1d(events["latency"])
        pairs = list(zip(np.atleast_1d(np.array(kinds, dtype=object)), latencies, strict=True))
    else:
        pairs = [(event["type"], event["latency"]) for event in events]
    labels = [UNLABELLED] * int(fields["trials"])
    n_times, zero = int(fields["pnts"]), 1 - float(fields["xmin"]) * float(fields["srate"])
    for kind, latency in reversed(pairs):
        trial = round((float(latency) - zero) / n_times)
        if 0 <= trial < len(labels) and abs(float(latency) - zero - trial * n_times) <= 1:
            labels[trial] = event_name(kind)
    return labels
