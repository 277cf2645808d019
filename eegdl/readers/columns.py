"""The heading and the columns of a table of samples."""

import io
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegdl.errors import InputError
from eegdl.readers import roles
from eegdl.readers.limits import check_channels
from eegdl.readers.options import unit_factor
from eegdl.readers.text import TextTable, tidy

_MISSING = ["", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL"]
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|nan|-?inf", re.IGNORECASE)
_LONGEST_PREAMBLE = 200


@dataclass(frozen=True, eq=False)
class Columns:
    """`headings` is empty if the file has none; `frame` holds the table's rows from `start` on."""

    table: TextTable
    headings: list[str]
    frame: pd.DataFrame
    start: int
    decimal: str
    short_rows: dict[int, int]

    def is_text(self, column: int) -> bool:
        """Whether the column holds no number at all."""
        values = self.frame[column].dropna()
        return values.dtype.kind not in "iuf" and not any(
            _NUMBER.fullmatch(tidy(str(value))) for value in values.unique()[:1000]
        )

    def numbers(self, column: int) -> np.ndarray:
        """The column as floats, NaN where it is blank."""
        for row, width in self.short_rows.items():
            if width <= column:
                raise _ragged(self.table, row, width, self.frame.shape[1])
        values = self.frame[column]
        if values.dtype.kind in "iuf":
            return values.to_numpy(dtype=float)
        cells = values.fillna("").astype(str).str.strip().str.replace("\u2212", "-")
        plain = cells
        if self.decimal == ",":
            # Beside decimal commas, a point may separate thousands.
            plain = cells.mask(cells.str.contains(".", regex=False)).str.replace(",", ".")
        parsed = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float)
        if len(wrong := np.flatnonzero(np.isnan(parsed) & ~cells.isin(_MISSING).to_numpy())):
            raise InputError(
                f"{self.table.path}, line {self.table.numbers[self.start + wrong[0]]}, column "
                f"{column + 1}: {cells.iloc[wrong[0]][:40]!r} is not a number. Write numbers as "
                f"1234{self.decimal}5, and leave missing samples blank."
            )
        return parsed


def read_columns(table: TextTable) -> Columns:
    """Skip titles and comments, and parse the rest, refusing rows that do not fit."""
    start, headings = _find_start(table)
    width = len(headings or table.cells(start))
    check_channels(table.path, width)
    body = "\n".join(table.lines[start:])
    short_rows = _short_rows(table, start, width)
    decimal = _decimal_mark(table, start, body)
    try:
        frame = pd.read_csv(
            io.StringIO(body),
            sep=table.separator,
            decimal=decimal,
            names=range(width),
            usecols=range(width),
            skipinitialspace=True,
            na_values=_MISSING,
            keep_default_na=False,
            low_memory=False,
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{table.path} is not a table of samples: {error}") from error
    if len(frame) != len(table.lines) - start:
        raise InputError(f"{table.path} has a quoted cell that spans lines. Check its quotes.")
    return Columns(table, headings, frame, start, decimal, short_rows)


def _is_samples(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) * 3 >= max(1, len(filled))


def _find_start(table: TextTable) -> tuple[int, list[str]]:
    """Find the first row of samples, and the headings above it."""
    rows = [table.cells(i) for i in range(min(len(table.lines), _LONGEST_PREAMBLE))]
    filled = [sum(map(bool, cells)) for cells in rows]
    numeric = [_is_samples(cells) for cells in rows]
    if not any(numeric):
        raise InputError(
            f"{table.path} holds no rows of numbers. If it is not a recording, move it out of "
            "the folder, or list the recordings in a manifest.csv."
        )
    usual = np.median([n for n, is_numeric in zip(filled, numeric, strict=True) if is_numeric])
    # Lines such as `rate,250` belong to the preamble: they are far narrower than the table.
    wide = [i for i, n in enumerate(filled) if n > usual / 2 and table.lines[i][0] != "%"]
    start = next((i for i in wide if numeric[i]), numeric.index(True))
    above = [rows[i] for i in wide if i < start]
    if not above:
        return (start + 1, rows[start]) if _numbers_its_columns(rows[start]) else (start, [])
    # Sparse first rows, such as those of missing samples, are still samples.
    start = next(i for i in range(max(j for j in wide if j < start) + 1, start + 1) if numeric[i])
    headings = above[-1]
    if len(above) > 1 and _n_names(above[-2]) > _n_names(headings):  # A row of units.
        units = [cell.strip("()[]") for cell in headings] + [""] * len(above[-2])
        headings = [
            f"{name} ({unit})" if unit_factor(unit) or unit in ("s", "ms") else name
            for name, unit in zip(above[-2], units, strict=False)
        ]
    while not headings[-1]:
        headings = headings[:-1]
    return start, [headings[0].lstrip("# "), *headings[1:]]


def _n_names(cells: list[str]) -> int:
    """How much a row looks like the names of channels, and unlike their units."""
    known = sum(roles.is_electrode(cell) or roles.is_auxiliary(cell) for cell in cells)
    return known - sum(unit_factor(cell.strip("()[]")) is not None for cell in cells)


def _numbers_its_columns(cells: list[str]) -> bool:
    """Whether a row is a heading such as `0,1,2,3` or `time,1,2,3,label`."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    counts = [[str(i + first) for i in range(len(numbers))] for first in (0, 1)]
    return len(numbers) > 1 and numbers in counts


def _short_rows(table: TextTable, start: int, width: int) -> dict[int, int]:
    """Give the rows that leave out their last cells, as writers do for a blank marker."""
    short = {}
    for row in range(start, len(table.lines)):
        line = table.lines[row]
        if line.count(table.separator) != width - 1 or '"' in line:
            cells = table.cells(row)
            if any(cells[width:]):
                raise _ragged(table, row, len(cells), width)
            if len(cells) < width:
                short[row] = len(cells)
    if list(short) == [last := len(table.lines) - 1]:
        raise _ragged(table, last, short[last], width)
    return short


def _ragged(table: TextTable, row: int, found: int, width: int) -> InputError:
    return InputError(
        f"{table.path}, line {table.numbers[row]}, has {found} cells where {width} are expected. "
        "The file is cut short, or mixes up its separator and decimal mark. Mend that line."
    )


def _decimal_mark(table: TextTable, start: int, body: str) -> str:
    cells = [cell for _, row in table.rows(start, start + 50) for cell in row]
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    commas, points = (sum(mark in cell for cell in numbers) for mark in ",.")
    if commas or points:
        return "," if commas > points else "."
    return "," if table.separator != "," and re.search(r"\d,\d", body) else "."
