"""Text as people save it: any Unicode encoding, any line ending, any usual separator."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from eegdl.errors import InputError
from eegdl.readers.limits import check_text_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The micro, degree and no-break space signs are the same bytes in all Windows alphabets.
_UNAMBIGUOUS = bytes(range(128)) + b"\xb5\xb0\xa0"
_SEPARATORS = "\t;|,"
_PADDING = _SEPARATORS + ' "\xa0'
_SAMPLE_ROWS = 200


def read_text(path: Path, encoding: str | None = None) -> str:
    """Decode a file, with `\\n` ending its lines. `encoding` is for those that are not Unicode."""
    check_text_size(path)
    raw = path.read_bytes()
    codec = _unicode_codec(raw)
    try:
        text = raw.decode(codec)
    except UnicodeDecodeError as error:
        if codec != "utf-8":
            raise InputError(f"{path} is {codec} text, but cut short or damaged.") from error
        text = _decode_code_page(path, raw, encoding, error.start)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Export it again as CSV.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unicode_codec(raw: bytes) -> str:
    for mark, codec in _MARKS.items():
        if raw.startswith(mark):
            return codec
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if abs(even - odd) > len(raw[:4096]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_code_page(path: Path, raw: bytes, encoding: str | None, position: int) -> str:
    if encoding is None and b"\0" not in raw and raw.translate(None, _UNAMBIGUOUS):
        line = raw.count(b"\n", 0, position) + 1
        raise InputError(
            f"{path}, line {line}, is not UTF-8 text. Save it as UTF-8, or name its code page, "
            "as in data.encoding=cp1252 (Western Europe), cp1251 (Cyrillic) or gbk (Chinese)."
        )
    try:
        return raw.decode(str(encoding or "latin-1"))
    except UnicodeError as error:
        raise InputError(
            f"{path} is not text in data.encoding={encoding}. Save it as UTF-8."
        ) from error


def tidy(cell: str) -> str:
    """Trim a cell, and spell its accents the one way."""
    return unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff"))


@dataclass(frozen=True)
class TextTable:
    """The lines of a delimited file that are not blank, and their numbers in the file."""

    path: Path
    lines: list[str]
    numbers: list[int]
    separator: str

    def cells(self, row: int) -> list[str]:
        return next(self.rows(row, row + 1))[1]

    def rows(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and cells; a quoted cell may span lines."""
        reader = csv.reader(self.lines[start:stop], delimiter=self.separator, skipinitialspace=True)
        row = start
        try:
            for cells in reader:
                yield self.numbers[row], [tidy(cell) for cell in cells]
                row = start + reader.line_num
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {self.numbers[row]}, is not a row of a table: {error}."
            ) from error


def read_table(path: Path, encoding: str | None = None, *, spaces: bool = False) -> TextTable:
    """Split a file into lines and find its separator, which may be `spaces` as a last resort."""
    everything = read_text(path, encoding).split("\n")
    numbers = [i for i, line in enumerate(everything, 1) if line.strip(_PADDING)]
    lines = [everything[i - 1] for i in numbers]
    declared = re.fullmatch(r'"?sep=([^"])"?', lines[0].strip(" ")) if lines else None
    if declared:
        lines, numbers = lines[1:], numbers[1:]
    if not lines:
        raise InputError(f"{path} is empty. Remove it, or export it again.")
    separator = declared[1] if declared else _separator(lines)
    if spaces and separator in (None, ",") and _is_spaced(lines[-1]):
        return TextTable(path, [" ".join(line.split()) for line in lines], numbers, " ")
    return TextTable(path, lines, numbers, separator or ",")


def _is_spaced(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(re.fullmatch(r"[^,]+|-?\d+,\d+(e.\d+)?", cell) for cell in cells)


def _separator(lines: list[str]) -> str | None:
    """The comma comes last, as it may be the decimal mark beside any other separator."""
    rows = (line for line in lines if line[0] not in "#%")
    sample = [re.sub(r'"[^"]*"', "", line) for line in islice(rows, _SAMPLE_ROWS)]
    return next(
        (mark for mark in _SEPARATORS if sum(mark in line for line in sample) > len(sample) / 2),
        None,
    )
