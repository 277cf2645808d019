"""The little of an EDF, BDF or GDF header that shows its size and units.

MNE reads a truncated file with only a warning, and takes a unit that it does not know for volts.
"""

import struct
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegdl.readers.guard import cut_short
from eegdl.readers.limits import check_channels, check_size

ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_GDF_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 1)) | {
    16: "f4",
    17: "f8",
}


@dataclass(frozen=True)
class Header:
    """`samples` and `types` are each channel's in one record, such as 256 and `i2`.

    `ranges` has four rows: the physical minimum and maximum, then the digital ones.
    """

    labels: list[str]
    units: list[str]
    samples: list[int]
    types: list[str]
    ranges: np.ndarray
    n_records: int
    data_start: int
    discontinuous: bool = False

    @cached_property
    def sizes(self) -> list[int]:
        """Each channel's bytes in one record."""
        return [count * int(kind[1]) for count, kind in zip(self.samples, self.types, strict=True)]


def read_header(path: Path) -> Header:
    """Read the header, and refuse a file that holds less than it promises."""
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256:
            raise cut_short(path, "its header is incomplete")
        is_gdf = fixed.startswith(b"GDF")
        if not is_gdf and not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise ValueError("it does not start with such a header")
        n = struct.unpack_from("<H", fixed, 252)[0] if is_gdf else int(_text(fixed[252:]))
        check_channels(path, n)
        fields = file.read(256 * n)
        if len(fields) < 256 * n:
            raise cut_short(path, "its header is incomplete")
        header = _gdf(fixed, fields, n) if is_gdf else _edf(fixed, fields, n, size)
        end = header.data_start + header.n_records * sum(header.sizes)
        if min(header.samples) < 0 or header.n_records < 0 or size < end:
            raise cut_short(path, f"its header promises {end} bytes, and it has {size}")
        check_size(path, n * header.n_records * max(header.samples))
        if is_gdf:
            file.seek(end)
            if size < end + _gdf_event_bytes(fixed, file.read(8)):
                raise cut_short(path, "its table of events is incomplete")
    return header


def record_peak(file: BinaryIO, header: Header, record: int, channel: int) -> float:
    """A channel's largest magnitude in one record, in the unit that the header states."""
    sizes, kind = header.sizes, header.types[channel]
    file.seek(header.data_start + record * sum(sizes) + sum(sizes[:channel]))
    content = file.read(sizes[channel])
    if kind == "i3":
        padded = np.pad(np.frombuffer(content, "u1").reshape(-1, 3), ((0, 0), (1, 0)))
        digital = padded.view("<i4") >> 8
    else:
        digital = np.frombuffer(content, f"<{kind}")
    low, high, digital_low, digital_high = header.ranges[:, channel]
    step = ((high - low) or 1) / ((digital_high - digital_low) or 1)
    peak = float(np.abs(digital * step + (low - digital_low * step)).max(initial=0))
    return peak if peak > 1e-8 * abs(step) else 0.0  # Less is the rounding of a zero.


def _text(field: bytes) -> str:
    field = field.partition(b"\0")[0].strip()
    for micro in (b"\xc2\xb5", b"\xce\xbc", b"\x83\xca"):  # UTF-8, Greek, and Shift JIS.
        field = field.replace(micro, b"u")
    return field.decode("latin-1")


def _texts(fields: bytes, n: int, offset: int, width: int) -> list[str]:
    return [_text(fields[offset * n + i * width :][:width]) for i in range(n)]


def _edf(fixed: bytes, fields: bytes, n: int, size: int) -> Header:
    samples = [int(text) for text in _texts(fields, n, 216, 8)]
    width = 3 if fixed[0] == 255 else 2
    limits = [_texts(fields, n, offset, 8) for offset in (104, 112, 120, 128)]
    ranges = np.array([[float(text.replace(",", ".")) for text in row] for row in limits])
    start, n_records = 256 * (n + 1), int(_text(fixed[236:244]))
    if n_records == -1:  # Left by a recorder that was never stopped.
        n_records = (size - start) // (width * sum(samples))
    labels, units = _texts(fields, n, 0, 16), _texts(fields, n, 96, 8)
    types = [f"i{width}"] * n
    return Header(labels, units, samples, types, ranges, n_records, start, fixed[195:197] == b"+D")


def _gdf(fixed: bytes, fields: bytes, n: int) -> Header:
    samples, types = np.frombuffer(fields, "<u4", 2 * n, 216 * n).reshape(2, n).tolist()
    if unknown := set(types) - set(_GDF_TYPES):
        raise ValueError(f"samples of type {min(unknown)} are not supported")
    ranges = np.frombuffer(fields, "<f8", 4 * n, 104 * n).reshape(4, n).copy()
    if float(fixed[4:8]) < 1.9:
        ranges[2:] = np.frombuffer(fields, "<i8", 2 * n, 120 * n).reshape(2, n)
        start, units = struct.unpack_from("<q", fixed, 184)[0], _texts(fields, n, 96, 8)
    else:
        start = 256 * struct.unpack_from("<H", fixed, 184)[0]
        codes = np.frombuffer(fields, "<u2", n, 102 * n).tolist()
        texts = _texts(fields, n, 96, 6)
        units = [_GDF_UNITS.get(code, text) for code, text in zip(codes, texts, strict=True)]
    kinds = [_GDF_TYPES[code] for code in types]
    (n_records,) = struct.unpack_from("<q", fixed, 236)
    return Header(_texts(fields, n, 0, 16), units, samples, kinds, ranges, n_records, start)


def _gdf_event_bytes(fixed: bytes, start: bytes) -> int:
    if not start:
        return 0
    count = int.from_bytes(start[4:8] if float(fixed[4:8]) < 1.94 else start[1:4], "little")
    return 8 + count * (12 if start[0] == 3 else 6)
