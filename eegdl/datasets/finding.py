"""Finding a public data set's files in a user's folder, and which subjects to use."""

import os
import re
from collections.abc import Collection, Hashable, Iterable, Sequence
from filecmp import cmp
from pathlib import Path
from typing import TypeVar

from eegdl.datasets.dataset import Subjects, choose_subjects
from eegdl.errors import InputError, check_choice

Key = TypeVar("Key", bound=Hashable)


def search(root: str | Path | None, pattern: str) -> list[tuple[re.Match[str], Path]]:
    """Find the files at any depth whose path ends in `pattern`, in any case; none are hidden."""
    if root is None:
        return []
    top = Path(str(root)).expanduser()
    if not top.is_dir():
        raise InputError(f"data.root={root} is not a folder. Give the folder that holds the files.")
    ending = re.compile(rf"/(?:{pattern})$", re.IGNORECASE)
    found, seen = [], set()
    for folder, subfolders, names in os.walk(top, onerror=_refuse, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(
            name for name in subfolders if name[0] != "." and name not in ("__MACOSX", "lost+found")
        )
        for path in (Path(folder, name) for name in sorted(names) if name[0] != "."):
            if match := ending.search(path.absolute().as_posix()):
                found.append((match, path))
    return found


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename} cannot be searched: {error.strerror}. Check data.root.")


def one_each(found: Iterable[tuple[Key, Path]]) -> dict[Key, Path]:
    """Index files by what they hold, refusing two different files for the same thing."""
    paths: dict[Key, Path] = {}
    for key, path in found:
        if paths.setdefault(key, path) != path and not cmp(paths[key], path, shallow=False):
            raise InputError(
                f"{paths[key]} and {path} differ but stand for the same recording. "
                "Give a data.root that holds only one of them."
            )
    return paths


def subject_list(subjects: Subjects | int | str) -> Subjects:
    """Check `data.subjects`; a lone id stands for a list of one."""
    if isinstance(subjects, int | str):
        return [subjects]
    if subjects is not None and not (isinstance(subjects, list | tuple | range) and subjects):
        raise InputError(f"data.subjects={subjects} is not valid: give a list such as [1,2].")
    return subjects


def numbered_subjects(
    name: str, n_subjects: int, found: Collection[int], wanted: Subjects
) -> list[int]:
    """The subjects asked for; by default those found, or all of the set's if none were."""
    wanted = subject_list(wanted)
    if wanted is None and found:
        return sorted(found)
    known = {*range(1, n_subjects + 1), *found}
    return [int(subject) for subject in choose_subjects(map(str, known), wanted, name)]


def chosen_from(key: str, wanted: object, allowed: Sequence[str]) -> list[str]:
    """Check an option that picks some of `allowed`, and give them in that order; None is all."""
    if wanted is None:
        return list(allowed)
    items = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
    names = [str(name) for name in items]
    for name in names:
        check_choice(key, name, allowed)
    return [name for name in allowed if name in names]


def cache_notes(files: Iterable[Path], root: str | Path | None, cache: Path) -> list[str]:
    """Say so when files that `data.root` lacks were taken from the download cache."""
    if root is None or cache.is_relative_to(root):
        return []
    n_files = sum(path.is_relative_to(cache) for path in files)
    return [f"{n_files} files are not in {root}; downloads in {cache} are used."] * bool(n_files)
