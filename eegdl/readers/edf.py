"""EDF, BDF and GDF."""

import math
import re
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegdl.errors import InputError, listing
from eegdl.readers import roles
from eegdl.readers.edf_header import ANNOTATIONS, Header, read_header, record_peak
from eegdl.readers.events.markers import GDF_CUES, event_name, flag_rejected_gdf_trials
from eegdl.readers.from_mne import to_recording
from eegdl.readers.guard import reading, reading_with_mne
from eegdl.readers.options import ReadOptions, unit_factor
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNITS

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)")
_GDF_NEW_RUN = "32766"


def read(path: Path, options: ReadOptions) -> Recording:
    kind = path.suffix[1:].upper()
    with reading(path, kind):
        header = read_header(path)
    if all(label in ANNOTATIONS for label in header.labels):
        raise InputError(
            f"{path} holds only annotations and no signals. Give the recording that it belongs "
            "to. It takes its events from a file beside it, such as NAME_annotations.edf."
        )
    with reading_with_mne(path, kind) as said:
        raw = _open(path, header, options)
        factors, notes = _scale_channels(path, raw, header, options)
        marks = _marks_across_gaps(path, header, raw) if header.discontinuous else None
        recording = to_recording(
            path, raw, options, marks=marks, with_triggers=True, factors=factors
        )
    recording.warnings.extend(notes + said)
    if kind != "GDF":
        return recording
    names = {event.name for event in recording.events}
    return replace(
        recording,
        events=flag_rejected_gdf_trials(recording.events),
        cues={code: name for code, name in GDF_CUES.items() if code in names},
        gaps=[e.onset for e in recording.events if e.name == _GDF_NEW_RUN and e.onset > 0],
    )


def _open(path: Path, header: Header, options: ReadOptions) -> Any:
    import mne

    reader = getattr(mne.io, f"read_raw_{path.suffix[1:].lower()}")
    stim = [label for label in header.labels if options.is_marker(label)] or "auto"
    try:
        return reader(path, stim_channel=stim)
    except Exception as error:
        # The standard says UTF-8, but recorders write annotations in their own code page.
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        if options.encoding is None:
            raise InputError(
                f"{path} has annotations that are not UTF-8 text. Name their code page, as in "
                "data.encoding=cp1252."
            ) from error
        options.use("encoding")
        return reader(path, stim_channel=stim, encoding=options.encoding)


def _gains(path: Path, raw: Any, header: Header, stored: list[int]) -> list[float]:
    """The power of 1000 by which MNE scales each channel; it differs by format and version.

    It is measured, in the first record in which the channel is not zero.
    """
    length = raw.n_times // max(header.n_records, 1)

    @cache
    def as_read(record: int) -> np.ndarray:
        # A channel that MNE upsamples is a little off in a lone record, which is no matter.
        with warnings.catch_warnings(action="ignore"):
            samples = raw.get_data(start=record * length, stop=(record + 1) * length)
        return np.abs(samples).max(axis=1)

    def gain(file: BinaryIO, row: int) -> float:
        for record in range(header.n_records):
            stated = record_peak(file, header, record, stored[row])
            if stated and as_read(record)[row] > 0:
                return 1 / 1000 ** round(math.log(stated / as_read(record)[row], 1000))
        return 1.0

    with path.open("rb") as file:
        return [gain(file, row) for row in range(min(len(stored), len(raw.ch_names)))]


def _scale_channels(
    path: Path, raw: Any, header: Header, options: ReadOptions
) -> tuple[dict[str, float], list[str]]:
    """Give each channel's factor to microvolts, and retype those that are not voltages."""
    stored = [i for i, label in enumerate(header.labels) if label not in ANNOTATIONS]
    gains = _gains(path, raw, header, stored)
    has_voltages = any(unit_factor(unit) for unit in header.units)
    has_signals = not all(map(roles.is_auxiliary, raw.ch_names))
    factors, others, unstated, slow = {}, {}, [], []
    for name, kind, i, gain in zip(
        raw.ch_names, raw.get_channel_types(), stored, gains, strict=False
    ):
        modality = options.modality(name)
        factor = unit_factor(header.units[i], modality)
        if kind == "stim":  # MNE leaves codes unscaled.
            factors[name] = 1.0
            continue
        is_signal = kind == "eeg" and not roles.is_auxiliary(name)
        is_known = roles.is_electrode(name) or modality != "eeg"
        if is_signal and factor is None and has_voltages and not is_known:
            others[name], is_signal = "misc", False
        # Channels that are left out must not count as a use of data.unit, nor contradict it.
        if is_signal or options.asks_for(name) or not has_signals:
            factors[name] = options.factor(modality, factor) / gain
        else:
            factors[name] = (factor or unit_factor(options.unit or "", modality) or 1.0) / gain
        if is_signal:
            if factor is None and options.unit is None:
                unstated.append(name)
            if header.samples[i] < max(header.samples[j] for j in stored):
                slow.append(name)
    raw.set_channel_types(others, on_unit_change="ignore")
    notes = []
    if unstated:
        unit = UNITS[roles.modality(unstated[0])]
        notes.append(f"No unit is given for {listing(unstated, 5)}; data.unit={unit} is assumed.")
    if slow:
        notes.append(f"{listing(slow, 8)}: recorded slower, upsampled to {raw.info['sfreq']:g} Hz.")
    return factors, notes


def _marks_across_gaps(path: Path, header: Header, raw: Any) -> list[Event] | None:
    """Move annotations from clock time to time along the samples; None if nothing is missing.

    MNE joins the records of a discontinuous file but leaves its annotations on the clock.
    """
    offsets = np.r_[0, np.cumsum(header.sizes)]
    shape = (header.n_records, int(offsets[-1]))
    records = np.memmap(path, np.uint8, "r", header.data_start, shape)
    channels = [i for i, label in enumerate(header.labels) if label in ANNOTATIONS]
    lists = [
        _ANNOTATION.findall(
            b"\0".join(row[offsets[i] : offsets[i + 1]].tobytes() for i in channels)
        )
        for row in records
    ]
    starts = np.array([float(found[0][0]) for found in lists])
    sfreq = raw.info["sfreq"]
    length = raw.n_times / sfreq / header.n_records
    jumps = np.flatnonzero(np.abs(np.diff(starts) - length) > 1 / sfreq) + 1
    if not len(jumps):
        return None
    marks = [Event(float(i * length), "boundary") for i in jumps]
    for onset, duration, texts in (entry for found in lists for entry in found):
        record = max(0, int(np.searchsorted(starts, float(onset), side="right")) - 1)
        within = float(onset) - starts[record]
        if within <= length:
            marks += [
                Event(float(record * length + within), event_name(text), float(duration or 0))
                for text in texts.decode(errors="replace").split("\x14")
            ]
    return marks
