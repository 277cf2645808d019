"""NumPy archives, with sizes checked before reading, and without pickle."""

import math
import zipfile
from collections.abc import Collection
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from eegdl.errors import InputError
from eegdl.readers.guard import reading
from eegdl.readers.limits import check_size

_BEST_COMPRESSION = 1100  # Deflate shrinks by at most 1032 times.


def read_npz(path: Path, variables: Collection[str]) -> dict[str, np.ndarray]:
    """Read the arrays named; a name that the file lacks is left out."""
    with reading(path, "a NumPy archive"), zipfile.ZipFile(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        wanted = {name: member for name, member in members.items() if name in variables}
        check_size(path, sum(_count(path, archive, member) for member in wanted.values()))
        arrays = {}
        for name, member in wanted.items():
            with archive.open(member) as file:
                arrays[name] = npy.read_array(file, allow_pickle=False)
        return arrays


def _count(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    with archive.open(member) as file:
        is_old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{path}: {member.filename} holds pickled Python objects, which are never loaded. "
            "Save it as numbers, or as text with np.asarray(values, dtype=str)."
        )
    n_values = math.prod(shape)
    if n_values * dtype.itemsize > min(member.file_size, _BEST_COMPRESSION * path.stat().st_size):
        raise ValueError(f"{member.filename} claims {n_values:.3g} values, more than it holds")
    return n_values
