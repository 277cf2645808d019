"""Text as people save it: any Unicode encoding, any line ending, any usual separator."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, compress, count, islice, repeat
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
_BLOCK = 2**22  # Characters held at a time; as lines and cells they take many times as much.


def read_text(path: Path, encoding: str | None = None) -> str:
    """Decode a file, with `\\n` ending its lines. `encoding` is for those that are not Unicode."""
    return "".join(_blocks(path, encoding))


def is_unicode(path: Path) -> bool:
    """Whether a text file is read without a code page."""
    with path.open("rb") as binary:
        return _unicode_codec(binary.read(4096)) != "utf-8" or not _first_line_not_utf8(path)


def _blocks(path: Path, encoding: str | None) -> Iterator[str]:
    """The text in blocks of whole lines, several in each however long they are."""
    check_text_size(path)
    with path.open("rb") as binary:
        codec = unicode_codec = _unicode_codec(binary.read(4096))
    if codec == "utf-8" and (line := _first_line_not_utf8(path)):
        codec = _code_page(path, encoding, line)
    try:
        with path.open(encoding=codec) as file:
            while text := file.read(_BLOCK) + "".join(islice(file, 8)):
                if "\0" in text:
                    raise InputError(
                        f"{path} is not a text file, or is damaged. Export it again as CSV."
                    )
                yield text.lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        if codec == unicode_codec:
            raise InputError(f"{path} is {codec} text, but cut short or damaged.") from error
        raise InputError(
            f"{path} is not text in data.encoding={encoding}. Save it as UTF-8."
        ) from error


def _unicode_codec(raw: bytes) -> str:
    for mark, codec in _MARKS.items():
        if raw.startswith(mark):
            return codec
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if abs(even - odd) > len(raw[:4096]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _byte_blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK) + file.readline():
            yield block


def _first_line_not_utf8(path: Path) -> int | None:
    for i, block in enumerate(_byte_blocks(path)):
        try:
            block.decode()
        except UnicodeDecodeError as error:
            before = [*islice(_byte_blocks(path), i), block[: error.start]]
            return 1 + sum(each.count(b"\n") for each in before)
    return None


def _code_page(path: Path, encoding: str | None, line: int) -> str:
    if encoding is not None:
        return str(encoding)
    is_text = not any(b"\0" in block for block in _byte_blocks(path))
    if is_text and any(block.translate(None, _UNAMBIGUOUS) for block in _byte_blocks(path)):
        raise InputError(
            f"{path}, line {line}, is not UTF-8 text. Save it as UTF-8, or name its code page, "
            "as in data.encoding=cp1252 (Western Europe), cp1251 (Cyrillic) or gbk (Chinese)."
        )
    return "latin-1"


def tidy(cell: str) -> str:
    """Trim a cell, and spell its accents and spaces the one way."""
    return one_form(cell.strip().strip("\u200b\ufeff"))


def one_form(text: str) -> str:
    """Accents as macOS stores them, and spaces as web pages have them, look like the usual ones."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


@dataclass(frozen=True)
class TextTable:
    """The lines of a delimited file that are not blank, and their numbers in the file."""

    path: Path
    lines: list[str]
    numbers: list[int]
    separator: str

    def cells(self, row: int) -> list[str]:
        return next(self.rows(row, row + 1))[1]

    def from_row(self, start: int) -> "TextTable":
        return TextTable(self.path, self.lines[start:], self.numbers[start:], self.separator)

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
    parts = list(read_table_parts(path, encoding, spaces=spaces))
    lines = list(chain.from_iterable(part.lines for part in parts))
    numbers = list(chain.from_iterable(part.numbers for part in parts))
    return TextTable(path, lines, numbers, parts[0].separator)


def read_table_parts(
    path: Path, encoding: str | None = None, *, spaces: bool = False
) -> Iterator[TextTable]:
    """As `read_table`, a few megabytes at a time; the first part decides the separator."""
    separator, is_spaced, first_number = None, False, 1
    for text in _blocks(path, encoding):
        everything = text.split("\n")
        is_filled = list(map(str.strip, everything, repeat(_PADDING)))
        lines = list(compress(everything, is_filled))
        numbers = list(compress(count(first_number), is_filled))
        first_number += len(everything) - 1
        if separator is None and lines:
            if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0].strip(" ")):
                lines, numbers = lines[1:], numbers[1:]
            if lines:
                separator = declared[1] if declared else _separator(lines) or ","
                is_spaced = spaces and separator == "," and _is_spaced(lines[-1])
        if lines and is_spaced:
            yield TextTable(path, [" ".join(line.split()) for line in lines], numbers, " ")
        elif lines and separator:
            yield TextTable(path, lines, numbers, separator)
    if separator is None:
        raise InputError(f"{path} is empty. Remove it, or export it again.")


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
