"""NumPy's files, with sizes checked before reading, and without pickle."""

import math
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from eegdl.errors import InputError
from eegdl.readers.guard import reading
from eegdl.readers.limits import check_size

_BEST_COMPRESSION = 1100  # Deflate shrinks by at most 1032 times.


def read_npz(path: Path, variables: Collection[str] | None = None) -> dict[str, np.ndarray]:
    """Read the arrays named, or all; a name that the file lacks is left out."""
    with reading(path, "a NumPy archive"), zipfile.ZipFile(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        wanted = {n: member for n, member in members.items() if variables is None or n in variables}
        n_values = 0
        for member in wanted.values():
            with archive.open(member) as file:
                n_values += _count(path, file, member.filename, member.file_size)
        check_size(path, n_values)
        arrays = {}
        for name, member in wanted.items():
            with archive.open(member) as file:
                arrays[name] = npy.read_array(file, allow_pickle=False)
        return arrays


def read_npy(path: Path) -> np.ndarray:
    with reading(path, "a NumPy array"), path.open("rb") as file:
        check_size(path, _count(path, file, "the array", path.stat().st_size))
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _count(path: Path, file: IO[bytes], name: str, n_bytes: int) -> int:
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{path}: {name} holds pickled Python objects, which are never loaded. "
            "Save it as numbers, or as text with np.asarray(values, dtype=str)."
        )
    n_values = math.prod(shape)
    if n_values * dtype.itemsize > min(n_bytes, _BEST_COMPRESSION * path.stat().st_size):
        raise ValueError(f"{name} claims {n_values:.3g} values, more than it holds")
    return n_values
