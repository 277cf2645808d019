"""Where the samples of a table start, and the headings above them."""

import re

import numpy as np

from eegdl.errors import InputError
from eegdl.readers import roles
from eegdl.readers.options import unit_factor
from eegdl.readers.text import TextTable

NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|nan|-?inf", re.IGNORECASE)
_MOMENT = re.compile(r"[\d/. T-]*\d:\d\d:[\d.,]+")
_LONGEST_PREAMBLE = 200


def is_samples(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(bool(NUMBER.fullmatch(cell)) for cell in filled) * 3 >= max(1, len(filled))


def find_start(table: TextTable) -> tuple[int, list[str]]:
    """Find the first row of samples, and the headings above it."""
    rows = [table.cells(i) for i in range(min(len(table.lines), _LONGEST_PREAMBLE))]
    filled = [sum(map(bool, cells)) for cells in rows]
    numeric = [is_samples(cells) for cells in rows]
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
    if listed := _listed_names(rows[:start]):
        return start, listed
    if not above:
        return (start + 1, rows[start]) if _numbers_its_columns(rows[start]) else (start, [])
    # Sparse first rows, such as those of missing samples or of a marker, are still samples.
    below = range(max(j for j in wide if j < start) + 1, start + 1)
    start = next(i for i in below if numeric[i] or _MOMENT.fullmatch(rows[i][0]))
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


def _listed_names(rows: list[list[str]]) -> list[str]:
    """Emotiv's TestBench names all columns in one cell of its title: `labels:COUNTER AF3 ...`."""
    cells = (cell for row in rows for cell in row)
    return next((cell[7:].split() for cell in cells if cell.startswith("labels:")), [])


def _n_names(cells: list[str]) -> int:
    """How much a row looks like the names of channels, and unlike their units."""
    known = sum(roles.is_electrode(cell) or roles.is_auxiliary(cell) for cell in cells)
    return known - sum(unit_factor(cell.strip("()[]")) is not None for cell in cells)


def _numbers_its_columns(cells: list[str]) -> bool:
    """Whether a row is a heading such as `0,1,2,3` or `time,1,2,3,label`."""
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    counts = [[str(i + first) for i in range(len(numbers))] for first in (0, 1)]
    return len(numbers) > 1 and numbers in counts
