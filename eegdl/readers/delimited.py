"""CSV and TSV files with a column for each channel, those of Muse and OpenBCI among them."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from eegdl.errors import InputError, listing
from eegdl.readers import roles
from eegdl.readers.columns import Columns, read_columns
from eegdl.readers.events import column_events, event_name, sort_out
from eegdl.readers.options import ReadOptions, unit_factor
from eegdl.readers.recording import Event, Recording
from eegdl.readers.text import read_table, tidy
from eegdl.readers.timing import find_timing, is_time
from eegdl.trials import UNITS, Signal

_HAEMOGLOBIN = re.compile(r"[ _-]*(?<![a-z])(hbo|hbr)(?![a-z])[ _-]*", re.IGNORECASE)
_MOST_CODES = 12  # A column with no more whole values than this holds codes, not a signal.


def read(path: Path, options: ReadOptions) -> Recording:
    columns = read_columns(read_table(path, options.encoding, spaces=True))
    preamble = "\n".join(columns.table.lines[: columns.start])
    warnings: list[str] = []
    headings = columns.headings or _name_columns(columns, preamble, warnings)
    if len(columns.frame) < 2:
        raise InputError(f"{path} holds fewer than two samples. Remove it, or export it again.")
    markers = _marker_columns(headings, options, warnings)
    found = _signal_columns(columns, headings, markers, options, warnings)
    if not found:
        raise InputError(
            f"{path} has no column of EEG or fNIRS samples. Its columns are: {listing(headings)}."
            " If it is not a recording, move it away or list the recordings in a manifest.csv."
        )
    stated = re.search(r"sampl\w+[ _]?(?:rate|freq\w*)\W+(\d+(?:\.\d+)?)", preamble, re.IGNORECASE)
    sfreq, gaps = find_timing(
        columns, headings, float(stated[1]) if stated else None, options, "eeg" in found, warnings
    )
    signals = {}
    for modality, channels in found.items():
        with np.errstate(over="ignore"):
            data = np.array(list(channels.values()), dtype=np.float32)
        data[np.isinf(data)] = np.nan
        signals[modality] = Signal(data, sfreq, tuple(channels), UNITS[modality])
    events, breaks = sort_out(_events(columns, headings, markers, sfreq))
    names = [name for i, name in enumerate(headings) if i not in markers and not is_time(name)]
    return Recording(
        signals,
        events,
        gaps=sorted(gaps + breaks),
        channels=tuple(_without_unit(name)[0] for name in names if name),
        warnings=warnings,
    )


def _name_columns(columns: Columns, preamble: str, warnings: list[str]) -> list[str]:
    n_rows, width = columns.frame.shape
    if stated := re.search(r"%Number of channels = (\d{1,3})", preamble):  # Old OpenBCI files.
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(int(stated[1])))]
        return (names + [f"Other {i}" for i in range(width)])[:width]
    if width > n_rows:
        raise InputError(
            f"{columns.table.path} has {width} columns, {n_rows} rows and no headings. "
            "Write a column for each channel and a row for each sample, under a row of names."
        )
    timed = not columns.is_text(0) and bool(np.all(np.diff(columns.numbers(0)) > 0))
    names = [f"column{i + 1}" for i in range(width)]
    if timed:
        names[0] = "time"
    warnings.append(f"It has no row of headings, so its columns are named {listing(names, 3)}.")
    return names


def _without_unit(heading: str) -> tuple[str, str]:
    name, unit = roles.split_unit(heading)
    return (name, unit) if any(unit_factor(unit, m) for m in UNITS) else (heading, "")


def _marker_columns(headings: list[str], options: ReadOptions, warnings: list[str]) -> list[int]:
    if options.marker is not None:
        chosen = [i for i, name in enumerate(headings) if options.is_marker(name)]
        if not chosen:
            warnings.append(f"It has no column data.marker={options.marker}.")
        return chosen
    markers = [i for i, name in enumerate(headings) if roles.is_marker(name)]
    if len(markers) > 1:
        warnings.append(
            f"Events come from all of {listing(headings[i] for i in markers)}; "
            "data.marker chooses one column."
        )
    return markers


def _signal_columns(
    columns: Columns,
    headings: list[str],
    markers: list[int],
    options: ReadOptions,
    warnings: list[str],
) -> dict[str, dict[str, np.ndarray]]:
    """Give each modality's channels by name, in its own unit."""
    # Mind Monitor writes band powers beside the samples, which it calls RAW_.
    only_raw = any(name.upper().startswith("RAW_") for name in headings)
    repeats = Counter(headings)
    found: dict[str, dict[str, np.ndarray]] = {}
    for i, heading in enumerate(headings):
        name, unit = _without_unit(heading)
        if not name or i in markers or is_time(heading) or roles.is_auxiliary(name):
            continue
        if only_raw and not name.upper().startswith("RAW_"):
            continue
        known = roles.is_electrode(name)
        if not known and (columns.is_text(i) or _holds_codes(columns.numbers(i))):
            # Read as a channel, a column of labels would hand the answer to the model.
            warnings.append(
                f"Column {name} holds text or codes and is left out. "
                "If they are the labels, name it in data.marker."
            )
            continue
        optical = _HAEMOGLOBIN.search(name)
        modality = optical[1].casefold() if optical else "eeg"
        name = _HAEMOGLOBIN.sub("", name) + (f"-{i + 1}" if repeats[heading] > 1 else "")
        factor = unit_factor(unit, modality) or options.factor(modality)
        with np.errstate(over="ignore"):
            found.setdefault(modality, {})[name] = columns.numbers(i) * factor
    return found


def _holds_codes(values: np.ndarray) -> bool:
    present = values[np.isfinite(values)]
    if np.any(present != np.rint(present)):
        return False
    return len(np.unique(present)) <= min(_MOST_CODES, len(values) // 4)


def _events(columns: Columns, headings: list[str], markers: list[int], sfreq: float) -> list[Event]:
    counters = [i for i, name in enumerate(headings) if name.casefold() in ("trial", "epoch")]
    trial = pd.factorize(columns.frame[counters[0]])[0] if counters else None
    events = []
    for i in markers:
        codes, values = pd.factorize(columns.frame[i])
        # Blank cells have the code -1, and so the last name.
        spelled = [event_name(tidy(str(value))) for value in values] + [""]
        merged, names = pd.factorize(np.array(spelled, dtype=object))
        zero_is_class = not roles.is_trigger(headings[i])
        events += column_events(
            merged[codes], list(names), sfreq, zero_is_class=zero_is_class, trial=trial
        )
    return events
