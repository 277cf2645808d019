"""Plain HDF5 files, with the sizes that they claim checked before reading."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from eegdl.readers.arrays.matlab import member, stored_size
from eegdl.readers.guard import reading

_DEEPEST = 20


def read_hdf5(path: Path, variables: Collection[str] | None = None) -> dict[str, Any]:
    """Read the top-level members named, or all. Groups become dicts, their attributes included.

    An array's attributes stand beside it, as `name.attribute`.
    """
    import h5py

    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        return _group(file, variables, 0)


def _group(group: Any, wanted: Collection[str] | None, depth: int) -> dict[str, Any]:
    import h5py

    if depth > _DEEPEST:
        raise ValueError("its groups hold one another without end")
    content = dict(group.attrs)
    for name in group:
        if wanted is None or name in wanted:
            node = member(group, name)
            if isinstance(node, h5py.Group):
                content[name] = _group(node, None, depth + 1)
            elif isinstance(node, h5py.Dataset):
                stored_size(node)
                content[name] = node[()]
                content |= {f"{name}.{key}": value for key, value in node.attrs.items()}
    return content
