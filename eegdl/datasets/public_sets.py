"""Recognising the public data sets that have a loader of their own."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegdl.datasets.graz_forms import SFREQ as GRAZ_SFREQ
from eegdl.errors import InputError
from eegdl.layout.walking import search
from eegdl.readers.arrays.matlab import read_mat


@dataclass(frozen=True)
class PublicSet:
    """`name` is the choice for `data=`; `subjects` are those that `files` belong to.

    `sfreq` is the rate of its files that state none.
    """

    name: str
    files: list[Path]
    subjects: list[int]
    sfreq: float | None = None

    @property
    def is_whole_in_one_file(self) -> bool:
        """Whether its loader can take a lone file; PhysioNet's needs all of a person's runs."""
        return self.name != "physionet"


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _is_graz(path: Path) -> bool:
    if path.suffix.lower() == ".gdf":
        return _start(path).startswith(b"GDF")
    return "data" in read_mat(path, ["data"])


def _is_deap(path: Path) -> bool:
    if path.suffix.lower() == ".dat":
        return _start(path).startswith((b"\x80", b"(dp"))
    return getattr(read_mat(path, ["labels"]).get("labels"), "shape", ())[-1:] == (4,)


_SETS: dict[str, tuple[str, Callable[[Path], bool]]] = {
    "bci2a": (r"A(\d\d)[TE]\.(?:gdf|mat)", _is_graz),
    "bci2b": (r"B(\d\d)(?:\d\d)?[TE]\.(?:gdf|mat)", _is_graz),
    "physionet": (r"S(\d{3})R(?:04|08|12)\.edf", lambda path: b"Fc5." in _start(path)),
    "deap": (r"s(\d\d)\.(?:dat|mat)", _is_deap),
    "shin2017": (
        r"subject[ _]?(\d+)/(?:[^/]+/)?cnt\.mat",
        lambda path: path.with_name("mrk.mat").is_file(),
    ),
}


def recognise(path: Path) -> PublicSet | None:
    """Match a folder or a file by its names, and then by the content of one of its files."""
    for name, (pattern, confirms) in _SETS.items():
        if path.is_dir():
            found = search(path, pattern)
        else:
            match = re.search(rf"/(?:{pattern})$", path.absolute().as_posix(), re.IGNORECASE)
            found = [(match, path)] if match else []
        # Label files share the names of 2a's recordings, and are far smaller.
        largest = max((file for _, file in found), key=lambda f: f.stat().st_size, default=None)
        try:
            if largest and confirms(largest):
                subjects = sorted({int(match[1]) for match, _ in found})
                sfreq = GRAZ_SFREQ if confirms is _is_graz else None
                return PublicSet(name, [file for _, file in found], subjects, sfreq)
        except InputError:  # The general readers will name the damage.
            continue
    return None
