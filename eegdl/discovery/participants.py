"""`data.labels` as a column of participants.tsv, or as new names for the files' labels."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegdl.discovery import naming
from eegdl.discovery.manifest import BLANK, Entry
from eegdl.errors import InputError, check_choice, listing
from eegdl.readers import roles
from eegdl.readers.events import event_name
from eegdl.readers.formats import FORMATS, ending
from eegdl.readers.text import read_table
from eegdl.readers.timing import is_time
from eegdl.trials import as_name, natural_sorted

SOURCES = ("auto", "events", "folders")
_TABLE = re.compile(r"(participants?|subjects?)([-_ ]?(info|list))?\.[ct]sv", re.IGNORECASE)
_OTHER_TABLE = re.compile(
    r".*(participant|subject|patient|demograph|meta[-_ ]?data|clinical|label|group|diagnos).*"
    r"\.[ct]sv",
    re.IGNORECASE,
)
_ID_HEADING = re.compile(
    r"(?i)(participant|subject)([-_ ]?(id|name))?|(patient|file)[-_ ]?(id|name)|file|id"
)
_LARGEST_TABLE, _MOST_TITLES = 100_000, 8
_CLASSES = re.compile(r"group|diagnos|class|label|condition|status|disorder", re.IGNORECASE)
_NO_CLASSES = re.compile(r"age|sex|gender|hand(edness)?|height|weight|year|.*date", re.IGNORECASE)


def is_table(path: Path) -> bool:
    """Whether it lists the participants: by its usual name, or a likely one and a row for each."""
    if _TABLE.fullmatch(path.name):
        return True
    # Samples and events have ids too, but in a file that is named after one recording.
    if not _OTHER_TABLE.fullmatch(path.name) or re.search(r"\d", path.name):
        return False
    if not path.is_file() or path.stat().st_size > _LARGEST_TABLE:
        return False
    try:
        headings, *rows = _rows(path, "latin-1")
    except InputError:
        return False
    has_samples = any(is_time(name) or roles.is_electrode(name) for name in headings)
    is_unique = len({_key(row[0]) for row in rows}) == len(rows)
    return bool(_ID_HEADING.fullmatch(headings[0])) and is_unique and not has_samples


def _rows(path: Path, encoding: str | None) -> list[list[str]]:
    """The headings and the rows below them, each with the id first."""
    rows = [cells for _, cells in read_table(path, encoding).rows()]
    width = max(map(len, rows))
    rows = [cells + [""] * (width - len(cells)) for cells in rows]
    places = (
        (top, i)
        for top, cells in enumerate(rows[:_MOST_TITLES])
        for i, cell in enumerate(cells)
        if _ID_HEADING.fullmatch(cell)
    )
    top, at = next(places, (0, 0))
    return [[cells[at], *cells[:at], *cells[at + 1 :]] for cells in rows[top:]]


def find_table(folder: Path) -> Path | None:
    tables = filter(is_table, sorted(folder.iterdir()))
    return min(tables, key=lambda path: not _TABLE.fullmatch(path.name), default=None)


def _key(subject: str) -> str:
    if ending(Path(subject)) in FORMATS:  # The table may name each person's file.
        subject = naming.name_parts(Path(subject))[-1]
    return naming.spelling_key(naming.find_id("subject", [subject]) or subject)


def read_columns(path: Path, encoding: str | None) -> dict[str, dict[str, str]]:
    """For each column after the first, the values that are filled in, by subject."""
    headings, *rows = _rows(path, encoding)
    if len({_key(row[0]) for row in rows}) < len(rows):
        raise InputError(
            f"{path} has two rows for one subject. Head the column of ids participant_id."
        )
    return {
        heading: {_key(row[0]): event_name(row[i]) for row in rows if not BLANK.fullmatch(row[i])}
        for i, heading in enumerate(headings)
        if i
    }


def class_columns(folder: Path, encoding: str | None) -> list[str]:
    """The columns that part the people into a few groups, best first; not sex, age or the like."""
    table = find_table(folder)
    columns = read_columns(table, encoding) if table else {}
    fitting = [
        heading
        for heading, values in columns.items()
        if 2 <= len(set(values.values())) <= min(8, len(values) / 2)
        and not _NO_CLASSES.fullmatch(heading)
    ]
    return sorted(fitting, key=lambda heading: not _CLASSES.search(heading))


def check_source(
    labels: Any, folder: Path, encoding: str | None, sources: tuple[str, ...] = SOURCES
) -> str:
    """Check `data.labels`, and give where the files' labels are first looked for."""
    if isinstance(labels, Mapping):
        return "auto"
    table = None if labels in sources else find_table(folder)
    columns = read_columns(table, encoding) if table else {}
    check_choice("data.labels", labels, (*sources, *columns))
    return labels if labels in sources else "table"


def relabelled(
    entries: list[Entry], labels: Any, folder: Path, encoding: str | None, notes: list[str]
) -> list[Entry]:
    """Apply a column or a mapping. Recordings that it gives no label are left out, with a note."""
    if isinstance(labels, Mapping):
        names = {as_name(old): as_name(new) for old, new in labels.items()}
        found = natural_sorted(entry.label for entry in entries if entry.label)
        if unknown := [name for name in names if name not in found]:
            raise InputError(
                f"data.labels: no file has the label {listing(unknown)}. Found: {listing(found)}. "
                "Events are renamed with data.events."
            )
        new = [names.get(str(entry.label)) for entry in entries]
        left_out = [f"label {name}" for name in found if name not in names]
    elif labels not in SOURCES and (table := find_table(folder)):
        values = read_columns(table, encoding)[labels]
        by_number = {re.sub(r"^\D+0*(?=\d)", "", key): value for key, value in values.items()}
        if len(by_number) == len(values):  # The table may say P01 where the names give 01.
            values = by_number | values
        new = [values.get(_key(entry.subject or "")) for entry in entries]
        absent = [e.subject or "1" for e, label in zip(entries, new, strict=True) if label is None]
        if len(absent) == len(entries):
            raise InputError(f"{table} has no {labels} for the subjects {listing(absent, 8)}.")
        left_out = [f"subject {name}" for name in natural_sorted(absent)]
        notes.append(f"Labels come from the column {labels} of {table.name}.")
    else:
        return entries
    if left_out:
        notes.append(f"Not read, as data.labels gives them no class: {listing(left_out, 12)}.")
    return [replace(e, label=label) for e, label in zip(entries, new, strict=True) if label]
