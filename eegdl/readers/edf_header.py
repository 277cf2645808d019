"""The little of an EDF, BDF or GDF header that shows its size and units.

MNE reads a truncated file with only a warning, and takes a unit that it does not know for volts.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegdl.readers.guard import cut_short
from eegdl.readers.limits import check_channels, check_size

ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_GDF_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


@dataclass(frozen=True)
class Header:
    """`samples` and `sizes` are each channel's samples and bytes in one record."""

    labels: list[str]
    units: list[str]
    samples: list[int]
    sizes: list[int]
    n_records: int
    data_start: int
    discontinuous: bool = False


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


def _text(field: bytes) -> str:
    field = field.partition(b"\0")[0].strip()
    for micro in (b"\xc2\xb5", b"\xce\xbc", b"\x83\xca"):  # UTF-8, Greek, and Shift JIS.
        field = field.replace(micro, b"u")
    return field.decode("latin-1")


def _texts(fields: bytes, n: int, offset: int, width: int) -> list[str]:
    return [_text(fields[offset * n + i * width :][:width]) for i in range(n)]


def _edf(fixed: bytes, fields: bytes, n: int, size: int) -> Header:
    samples = [int(text) for text in _texts(fields, n, 216, 8)]
    sizes = [count * (3 if fixed[0] == 255 else 2) for count in samples]
    start, n_records = 256 * (n + 1), int(_text(fixed[236:244]))
    if n_records == -1:  # Left by a recorder that was never stopped.
        n_records = (size - start) // sum(sizes)
    labels, units = _texts(fields, n, 0, 16), _texts(fields, n, 96, 8)
    return Header(labels, units, samples, sizes, n_records, start, fixed[195:197] == b"+D")


def _gdf(fixed: bytes, fields: bytes, n: int) -> Header:
    samples, types = np.frombuffer(fields, "<u4", 2 * n, 216 * n).reshape(2, n).tolist()
    if unknown := set(types) - set(_GDF_WIDTHS):
        raise ValueError(f"samples of type {min(unknown)} are not supported")
    if float(fixed[4:8]) < 1.9:
        start, units = struct.unpack_from("<q", fixed, 184)[0], _texts(fields, n, 96, 8)
    else:
        start = 256 * struct.unpack_from("<H", fixed, 184)[0]
        codes = np.frombuffer(fields, "<u2", n, 102 * n).tolist()
        texts = _texts(fields, n, 96, 6)
        units = [_GDF_UNITS.get(code, text) for code, text in zip(codes, texts, strict=True)]
    sizes = [count * _GDF_WIDTHS[kind] for count, kind in zip(samples, types, strict=True)]
    (n_records,) = struct.unpack_from("<q", fixed, 236)
    return Header(_texts(fields, n, 0, 16), units, samples, sizes, n_records, start)


def _gdf_event_bytes(fixed: bytes, start: bytes) -> int:
    if not start:
        return 0
    count = int.from_bytes(start[4:8] if float(fixed[4:8]) < 1.94 else start[1:4], "little")
    return 8 + count * (12 if start[0] == 3 else 6)
