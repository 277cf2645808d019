"""Events kept in a file beside the recording: MNE's, those of BIDS, or any table of onsets."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from eegdl.errors import InputError, check_choice, listing
from eegdl.readers import roles
from eegdl.readers.events import bad_spans, column_events, event_name, sort_out
from eegdl.readers.guard import reading_with_mne
from eegdl.readers.npz import read_npy
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Event, Recording
from eegdl.readers.text import read_table
from eegdl.trials import Trials, as_name
from eegdl.words import typed

_WORDS = r"(?:eve|events?|markers?|labels?|onsets?|triggers?|annotations?)"
_NAME = re.compile(
    rf"(?:(.*)[-_. ])?{_WORDS}\.(?:fif|fif\.gz|[ct]sv|txt|npy)|(.*)\.eve", re.IGNORECASE
)
_SIGNAL_SUFFIX = re.compile(r"[-_. ](raw|eeg|nirs|fnirs|data|signals?)$", re.IGNORECASE)
_HEADINGS = {
    "onset": (
        *("onsets?", "(onset|start|event|cue)[ _]?times?|start|times?|timestamps?|seconds"),
        "((onset|start|event)[ _]?)?samples?([ _]?(index|number))?|latency|pos(ition)?",
    ),
    "duration": ("durations?|dur|length",),
    "label": (
        *("trial_type", "stim_type", "labels?|class(es)?|conditions?", "value"),
        "descriptions?|(event[ _]?)?(type|name|code)|event[ _]?id|events?|markers?|triggers?",
        "stim(ulus)?",
    ),
}
"""For each role, its usual headings; those of an earlier group win."""

_SECONDS = {"s": 1.0, "ms": 1e-3}
_BLANK = ("", "n/a", "nan", "NaN")


def bare_stem(path: Path) -> str:
    """A recording's name without its ending, and without `_raw`, `_eeg` or the like."""
    return _SIGNAL_SUFFIX.sub("", Path(path.name.removesuffix(".gz")).stem)


def find(path: Path, options: ReadOptions) -> Path | None:
    """The file that holds a recording's events; the one that `data.event_file` names may lack."""
    if options.event_file in (False, "false"):
        return None
    if isinstance(options.event_file, str):
        fields = {"{stem}": path.stem, "{name}": bare_stem(path)}
        return path.parent / re.sub(r"\{(stem|name)\}", lambda m: fields[m[0]], options.event_file)
    by_stem, others = _folder(path.parent, path.parent.stat().st_mtime_ns)
    found = by_stem.get(path.stem.casefold()) or by_stem.get(bare_stem(path).casefold())
    if not found and sum(other.suffix == path.suffix for other in others) == 1:
        found = by_stem.get("")
    if not found and path.suffix.lower() == ".npy":  # As in X_train.npy and y_train.npy.
        twin = path.with_name(re.sub(r"(?<![A-Za-z])[Xx](?![A-Za-z])", "y", path.name))
        found = twin if twin in others else None
    if not found and path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        twins = (path.with_suffix(ending) for ending in (".csv", ".tsv", ".txt"))
        found = next((twin for twin in twins if twin in others and _lists_onsets(twin)), None)
    return None if found == path else found


@lru_cache(maxsize=4)
def _folder(folder: Path, changed: int) -> tuple[dict[str, Path], set[Path]]:
    """Its event files by the stem that they belong to, and its other files."""
    by_stem: dict[str, Path] = {}
    others = set()
    for path in sorted(folder.glob("[!.]*")):
        if match := _NAME.fullmatch(path.name):
            by_stem.setdefault((match[1] or match[2] or "").casefold(), path)
        else:
            others.add(path)
    return by_stem, others


def _lists_onsets(path: Path) -> bool:
    with path.open("rb") as file:
        line = file.readline(400).decode(errors="ignore").replace("\0", "").strip("\ufeff\r\n")
    headings = [cell.strip(' "') for cell in re.split(r"[,;\t|]", line)]
    return len(headings) <= 5 and all(_column(role, headings) for role in ("onset", "label"))


def add_events(
    recording: Recording, path: Path, file: Path, options: ReadOptions, by_value: Collection[str]
) -> Recording:
    """Make the file's events the recording's cues; its own events of other names stay too.

    `by_value` are the trial types that are named with their value, as in `stimulus/1`.
    """
    signal = next(iter(recording.signals.values()))
    n_times, aliases = signal.data.shape[-1], dict[str, str]()
    if re.search(r"(\.fif(\.gz)?|\.eve|-eve\.txt)$", file.name, re.IGNORECASE):
        marks = _mne_events(file, path, signal.sfreq)
    elif (table := _read(file, options)).empty:
        marks = []
    elif len(table) == n_times:
        marks = _by_sample(table, signal.sfreq, options)
    else:
        marks, aliases = _listed(file, table, signal.sfreq, n_times, options, by_value)
    if outside := sum(not 0 <= mark.onset < signal.duration for mark in marks):
        recording.warnings.append(f"{outside} events of {file.name} lie outside the recording.")
    spans = recording.bad_spans + bad_spans(marks)
    listed, gaps = sort_out(marks)
    names = {event.name for event in listed}
    own = [event for event in recording.events if event.name not in names]
    return replace(
        recording,
        events=sorted(listed + own, key=lambda event: event.onset),
        cues={name: name for name in sorted(names)} or recording.cues,
        aliases=recording.aliases | aliases,
        gaps=sorted({*recording.gaps, *gaps}),
        bad_spans=spans,
    )


def add_labels(trials: Trials, file: Path, options: ReadOptions) -> Trials:
    """Label cut trials that have no labels of their own, from a file with a row for each."""
    if trials.classes:
        return trials
    table = _read(file, options)
    column = (options.event_columns or {}).get("label") or _column("label", table)
    if len(table) != len(trials) or column not in table:
        raise InputError(
            f"{file} must have a label for each of {len(trials)} trials, but has {len(table)} rows "
            f"of {listing(table)}. Name the column, as in data.event_columns.label=condition, or "
            "leave the file aside with data.event_file=false."
        )
    return trials.with_labels(table[column].map(event_name))


def types_with_values(files: Iterable[Path], options: ReadOptions) -> set[str]:
    """The trial types that have several values anywhere, so that all runs name them alike."""
    values = defaultdict(set)
    for file in files:
        if file.suffix == ".tsv" and file.is_file():
            table = _read(file, options)
            if {"trial_type", "value"} <= set(table):
                for name, value in zip(table["trial_type"], table["value"], strict=True):
                    values[event_name(name)].add(event_name(value))
    return {name for name, own in values.items() if len(own) > 1}


def label_columns(file: Path, options: ReadOptions) -> list[str]:
    """The columns of a table of events that could hold classes."""
    if file.suffix.lower() not in (".csv", ".tsv", ".txt") or not file.is_file():
        return []
    table = _read(file, options)
    counts = {name: cells[~cells.isin(_BLANK)].value_counts() for name, cells in table.items()}
    return [
        str(name)
        for name, own in counts.items()
        if 2 <= len(own) <= own.sum() / 4 and name != _column("duration", table)
    ]


def _mne_events(file: Path, path: Path, sfreq: float) -> list[Event]:
    """MNE counts samples from when the amplifier started, not from the file's first."""
    import mne

    with reading_with_mne(file, "MNE events"):
        is_fif = ".fif" in path.name.lower()
        first = mne.io.read_raw_fif(path, allow_maxshield="yes").first_samp if is_fif else 0
        events = mne.read_events(file)
    return [Event((int(sample) - first) / sfreq, str(code)) for sample, _, code in events if code]


def _read(file: Path, options: ReadOptions) -> pd.DataFrame:
    """A table of text. Without headings its columns are onset and label, or those with duration."""
    if file.suffix.lower() == ".npy":
        values = read_npy(file).squeeze()
        if values.ndim == 1:
            return pd.DataFrame({"label": list(map(as_name, values))})
        raise InputError(f"{file} has shape {values.shape}. Save one label a trial, or a sample.")
    rows = [cells for _, cells in read_table(file, options.encoding, spaces=True).rows()]
    while len(rows) > 1 and sum(map(bool, rows[0])) < min(2, sum(map(bool, rows[-1]))):
        del rows[0]  # A title.
    width = max(map(len, rows))
    if re.fullmatch(r"-?\d[\d.,e+-]*", rows[0][0]):
        unnamed = {1: ["label"], 2: ["onset", "label"], 3: ["onset", "duration", "label"]}
        rows.insert(0, unnamed.get(width, [f"column{i + 1}" for i in range(width)]))
    headings, *body = (cells + [""] * (width - len(cells)) for cells in rows)
    table = pd.DataFrame(body, columns=headings, dtype=object)
    return table.loc[:, ~table.columns.duplicated()]


def _column(role: str, headings: Iterable[str]) -> str | None:
    bare = {re.sub(r"[ _](s|sec|ms)$", "", roles.split_unit(h)[0].casefold()): h for h in headings}
    for pattern in _HEADINGS[role]:
        if found := [heading for name, heading in bare.items() if re.fullmatch(pattern, name)]:
            return found[0]
    return None


def _columns(file: Path, table: pd.DataFrame, options: ReadOptions) -> dict[str, str | None]:
    given = {key: str(name) for key, name in (options.event_columns or {}).items()}
    for key, name in given.items():
        check_choice("data.event_columns: key", key, (*_HEADINGS, "unit"))
        allowed = (*_SECONDS, "samples") if key == "unit" else list(table)
        check_choice(f"{file}: data.event_columns.{key}", name, allowed)
    filled = [str(name) for name, cells in table.items() if not cells.isin(_BLANK).all()]
    columns = {role: given.get(role) or _column(role, filled) for role in _HEADINGS}
    others = [name for name in filled if name not in columns.values()]
    columns["label"] = columns["label"] or (others[0] if len(others) == 1 else None)
    if not columns["onset"] or not columns["label"]:
        example = {"onset": table.columns[0], "label": table.columns[-1]}
        raise InputError(
            f"{file} has the columns {listing(table)}. Say which hold the events, as in "
            f"{typed('data.event_columns', example)}, or leave it aside with data.event_file=false."
        )
    return columns


def _listed(
    file: Path,
    table: pd.DataFrame,
    sfreq: float,
    n_times: int,
    options: ReadOptions,
    by_value: Collection[str],
) -> tuple[list[Event], dict[str, str]]:
    """The events of a table with a row for each, and other names that they answer to."""
    columns = _columns(file, table, options)
    table = table[~table[[columns["onset"], columns["label"]]].isin(_BLANK).any(axis=1)]
    onsets = _numbers(file, table[columns["onset"]])
    durations = _numbers(file, table[columns["duration"]]) if columns["duration"] else 0 * onsets
    factor = _unit(file, str(columns["onset"]), onsets, sfreq, n_times, options)
    stated = re.search(r"[ _(\[](s|ms)[)\]]?$", str(columns["duration"]))
    durations = durations * (_SECONDS[stated[1]] if stated else factor)
    names, aliases = [event_name(name) for name in table[columns["label"]]], {}
    if columns["label"] == "trial_type" and "value" in table:
        split = types_with_values([file], options) | set(by_value)
        values = [event_name(value).replace("n/a", "na") for value in table["value"]]
        pairs = list(zip(names, values, strict=True))
        aliases = {f"{name}/{value}": name for name, value in pairs if name not in split}
        names = [f"{name}/{value}" if name in split else name for name, value in pairs]
    rows = zip((onsets * factor).tolist(), names, durations.tolist(), strict=True)
    return [Event(*row) for row in rows], aliases


def _numbers(file: Path, cells: pd.Series) -> np.ndarray:
    plain = cells.mask(cells.isin(_BLANK), "0").str.replace(",", ".")
    values = pd.to_numeric(plain, errors="coerce").to_numpy(float)
    if not np.isfinite(values).all():
        wrong = cells.iloc[int(np.argmin(np.isfinite(values)))]
        raise InputError(f"{file}: {wrong[:40]!r} in column {cells.name} is not a number.")
    return values


def _unit(
    file: Path, heading: str, onsets: np.ndarray, sfreq: float, n_times: int, options: ReadOptions
) -> float:
    """The seconds in one unit of the onsets. It is never guessed where two units fit."""
    factors = _SECONDS | {"samples": 1 / sfreq}
    given = options.event_columns or {}
    if "unit" in given:
        return factors[given["unit"]]
    unit = "s"
    if re.search(r"[ _(\[]ms[)\]]?$", heading):
        unit = "ms"
    elif re.search(r"(?i)sample|latency|^pos", heading) and not re.search(r"\Ws\W$", heading):
        unit = "samples"
    seconds = n_times / sfreq
    middle = float(np.median(onsets)) if len(onsets) else 0.0
    if middle * factors[unit] < seconds:
        return factors[unit]
    fitting = [name for name, x in factors.items() if onsets.max() * x < seconds]
    remedies = " or ".join(typed("data.event_columns", given | {"unit": name}) for name in fitting)
    raise InputError(
        f"{file}: its onsets reach {onsets.max():g}, but the recording lasts {seconds:g} s. "
        + (f"Give their unit: {remedies}." if fitting else "Count them from its first sample.")
    )


def _by_sample(table: pd.DataFrame, sfreq: float, options: ReadOptions) -> list[Event]:
    """A row for each sample, with a column of labels, or a column of 0 and 1 for each class."""
    label = (options.event_columns or {}).get("label") or _column("label", table)
    flags = [str(name) for name, cells in table.items() if cells.isin(("0", "1")).all()]
    events = []
    for name in [str(label)] if label in table else flags:
        cells = table[name] if name == label else table[name].replace("1", name)
        codes, values = pd.factorize(cells.map(event_name))
        zero_is_class = name == label and not roles.is_trigger(name)
        events += column_events(codes, list(values), sfreq, zero_is_class=zero_is_class)
    return events
