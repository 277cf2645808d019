"""Which of a public data set's files and subjects to use."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from filecmp import cmp
from pathlib import Path
from typing import TypeVar

from eegdl.errors import InputError, check_choice
from eegdl.layout.dataset import Subjects, choose_subjects, subject_list

Key = TypeVar("Key", bound=Hashable)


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
    if n_files := sum(path.is_relative_to(cache) for path in files):
        return [f"{n_files} files are not in {root}; downloads in {cache} are used."]
    return []
