"""MATLAB files, versions 5 to 7.3, with the sizes that they claim checked before reading."""

import io
import math
import struct
import zlib
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from eegdl.readers import guard
from eegdl.readers.limits import check_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE = 5, 17
_CONTAINERS = {1, 2, 3, 16, _OPAQUE}
_MAX_HDF5_OBJECTS = 1_000_000

reading = partial(guard.reading, kind="a MATLAB file")


def read_mat(path: str | Path, variables: Collection[str] | None = None) -> dict[str, Any]:
    """Read the variables named, or all; a name that the file lacks is left out.

    Arrays keep MATLAB's order of axes and lose those of length one. Structs become dicts, and
    cells become lists or object arrays; a cell of one element may become that element.
    """
    path = Path(path)
    with reading(path), path.open("rb") as file:
        header, order, is_hdf5 = _read_header(file)
        if is_hdf5:
            return _read_hdf5(path, variables)
        from scipy.io import loadmat

        found: dict[str, Any] = {}
        for name, element in _variables(path, file, order, variables):
            _check_matrix(path, memoryview(element)[8:], order)
            found[name] = loadmat(io.BytesIO(header + element), simplify_cells=True)[name]
        return found


def check_complete(path: Path) -> None:
    """Refuse a file that was cut short or is no MATLAB file, without reading its arrays."""
    with reading(path), path.open("rb") as file:
        _, order, is_hdf5 = _read_header(file)
        if is_hdf5:
            import h5py

            h5py.File(path, "r").close()
        else:
            list(_variables(path, file, order, ()))


def stored_size(node: Any) -> int:
    """Count the values of an HDF5 array, refusing one that the file itself cannot be holding."""
    path = node.file.filename
    if node.external or node.is_virtual:
        raise ValueError(f"{node.name} is kept in another file")
    check_size(path, node.size)
    # Deflate, MATLAB's only compression, shrinks by at most 1032 times.
    if node.nbytes > 2**24 + 1100 * Path(path).stat().st_size:
        raise ValueError(f"{node.name} claims {node.size} values, more than the file can hold")
    return int(node.size)


def member(group: Any, name: str) -> Any:
    """Open a member of an HDF5 group, unless it leads to another file."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing, or is only a link")
    return group[name]


def _read_header(file: BinaryIO) -> tuple[bytes, str, bool]:
    header = file.read(_HEADER_BYTES)
    order = {b"IM": "<", b"MI": ">"}.get(header[126:])
    if order is None:
        raise ValueError("it has no MATLAB header" if header else "it is empty")
    return header, order, struct.unpack_from(f"{order}H", header, 124)[0] == 0x200


def _variables(
    path: Path, file: BinaryIO, order: str, wanted: Collection[str] | None
) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the uncompressed bytes of each wanted variable."""
    end, start = path.stat().st_size, _HEADER_BYTES
    if end == start:
        raise ValueError("it holds no variables")
    while start < end:
        file.seek(start)
        kind, size = struct.unpack(f"{order}II", file.read(8).ljust(8, b"\xff"))
        if start + 8 + size > end:
            raise ValueError("it is cut short")
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError("it is damaged")
        name = _name(_inflate(file, start, kind, min(size, 4096), order), order)
        if name and (wanted is None or name in wanted):
            yield name, _inflate(file, start, kind, size, order, whole=True)
        start += 8 + size


def _inflate(
    file: BinaryIO, start: int, kind: int, size: int, order: str, whole: bool = False
) -> bytes:
    if kind == _MATRIX:
        file.seek(start)
        return file.read(8 + size)
    file.seek(start + 8)
    packed = file.read(size)
    (claimed,) = struct.unpack_from(f"{order}I", zlib.decompressobj().decompress(packed, 8), 4)
    element = zlib.decompressobj().decompress(packed, claimed + 16 if whole else 4096)
    if whole and not claimed <= len(element) < claimed + 16:
        raise ValueError("a variable is not of the size that it claims")
    return element


def _parts(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and content of each tagged element."""
    at = 0
    while at + 8 <= len(body):
        kind, size = struct.unpack_from(f"{order}II", body, at)
        if kind >> 16:  # Up to four bytes share the tag's own eight.
            yield kind & 0xFFFF, body[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            if at + 8 + size > len(body):
                raise ValueError("an array claims more bytes than it has")
            yield kind, body[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _name(element: bytes, order: str) -> str:
    """The name of a variable; empty for objects and the workspace that holds them."""
    parts = _parts(memoryview(element)[8:], order)
    if struct.unpack_from(f"{order}I", next(parts)[1])[0] & 0xFF == _OPAQUE:
        return ""
    next(parts)
    return bytes(next(parts)[1]).decode("latin-1")


def _check_matrix(path: Path, body: memoryview, order: str) -> None:
    """Check shapes and types at every depth, as SciPy allocates and indexes by them unchecked."""
    if not body:
        return
    parts = list(_parts(body, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    array_class, is_complex = flags & 0xFF, bool(flags & 0x800)
    if array_class not in (_SPARSE, _OPAQUE):
        n_values = math.prod(struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1]))
        check_size(path, n_values)
        if n_values > len(body):
            raise ValueError(f"an array claims {n_values} values in {len(body)} bytes")
    n_needed = (6 if array_class == _SPARSE else 4) + is_complex
    if array_class not in _CONTAINERS and len(parts) < n_needed:
        raise ValueError("an array lacks its values")
    for kind, content in parts:
        if kind == _MATRIX and array_class in _CONTAINERS:
            _check_matrix(path, content, order)
        elif kind not in _VALUE_TYPES:
            raise ValueError("an array is of an unknown type")


def _read_hdf5(path: Path, variables: Collection[str] | None) -> dict[str, Any]:
    import h5py
    import pymatreader

    with h5py.File(path, "r") as file:
        names = [n for n in file if n[0] != "#" and (variables is None or n in variables)]
        waiting = [(member(file, name), 0) for name in names]
        n_values, n_objects = 0, 0
        while waiting:
            node, depth = waiting.pop()
            if depth > 50:
                raise ValueError("its cells refer to one another without end")
            if isinstance(node, h5py.Group):
                waiting += [(member(node, name), depth + 1) for name in node]
                continue
            n_values += stored_size(node)
            check_size(path, n_values)
            if h5py.check_ref_dtype(node.dtype):
                n_objects += node.size
                if n_objects > _MAX_HDF5_OBJECTS:
                    raise ValueError(f"it has over {_MAX_HDF5_OBJECTS} cells")
                waiting += [(file[reference], depth + 1) for reference in node[()].flat]
    return dict(pymatreader.read_mat(path, variable_names=names)) if names else {}
