"""Working out whose each of a user's files is, and where its label comes from."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from eegdl.discovery import naming
from eegdl.discovery.manifest import Entry
from eegdl.errors import InputError, listing
from eegdl.readers.recording import Recording
from eegdl.trials import Trials, natural_sorted

Reader = Callable[[Path], Recording | Trials]
_REPEATS = 3  # Cues come again and again; a clinician's remarks seldom do.


def relative_name(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()


def infer(
    entries: list[Entry], folder: Path, labels: str, read: Reader, notes: list[str]
) -> list[Entry]:
    """Fill in what the manifest, if any, left open, and say in `notes` what was inferred."""
    paths = [naming.name_parts(Path(relative_name(e.path, folder))) for e in entries]
    free = naming.free_folders(paths)
    classes, by_folder = _labels(entries, free, labels, read, notes)
    classes = naming.one_spelling(classes)
    subjects = [entry.subject for entry in entries]
    if not any(subjects):
        below_class = [folders[1:] for folders in free] if by_folder else free
        subjects = _subjects(entries, paths, below_class, classes, notes)
    subjects = naming.one_spelling(subjects)
    sessions = naming.one_spelling(
        entry.session or naming.find_id("session", parts)
        for entry, parts in zip(entries, paths, strict=True)
    )
    if any(sessions):
        notes.append(f"Sessions: {listing(natural_sorted(s or '1' for s in sessions), 12)}.")
    has_split = any(p.casefold() in naming.SPLIT_FOLDERS for parts in paths for p in parts[:-1])
    if has_split and not any(entry.held_out for entry in entries):
        notes.append("Train and test folders are pooled; a manifest's split column parts them.")
    _note_people_in_two_classes(subjects, classes, notes)
    known = [
        replace(entry, subject=subject, session=session, label=label)
        for entry, subject, session, label in zip(entries, subjects, sessions, classes, strict=True)
    ]
    return _with_runs(known, paths)


def _labels(
    entries: list[Entry], free: list[list[str]], labels: str, read: Reader, notes: list[str]
) -> tuple[list[str | None], bool]:
    """Give the label of each whole file, if files have one, and whether folders gave them."""
    if labels == "auto" and entries[0].label is not None:
        notes.append("Labels come from the manifest, one for each file.")
        return [entry.label for entry in entries], False
    groups = {folders[0]: entry for folders, entry in zip(free, entries, strict=True) if folders}
    names = listing(natural_sorted(groups), 12)
    by_folder = labels == "folders" or (
        labels == "auto"
        and len(groups) > 1
        and not all(_has_cues(read(entry.path)) for entry in list(groups.values())[:2])
    )
    if not by_folder:
        notes.append("Labels come from events, if the files have any.")
        if len(groups) > 1:
            notes[-1] += f" data.labels=folders takes them from the folders {names}."
        return [None] * len(entries), False
    if loose := [entry.path for entry, folders in zip(entries, free, strict=True) if not folders]:
        raise InputError(
            f"Labels come from folder names, but {loose[0]} is not in one of two or more class "
            f"folders (found: {names}). Move it, or set data.labels=events."
        )
    notes.append(f"Labels come from the folders {names}; data.labels=events uses events instead.")
    return [folders[0] for folders in free], True


def _has_cues(content: Recording | Trials) -> bool:
    if isinstance(content, Trials):
        return len(content.classes) > 1
    counts = Counter(event.name for event in content.events)
    return bool(content.cues) or sum(n >= _REPEATS for n in counts.values()) > 1


def _subjects(
    entries: list[Entry],
    paths: list[list[str]],
    free: list[list[str]],
    classes: list[str | None],
    notes: list[str],
) -> list[str | None]:
    """When in doubt, files are taken to be of one person: that can only make a split stricter."""
    named = naming.named_subjects(paths)
    if all(named):
        notes.append(f"Subjects, from the names: {_ids(named)}.")
        return named
    if all(free):
        people = [subject or folders[0] for subject, folders in zip(named, free, strict=True)]
        notes.append(f"Each of the folders {_ids(people)} is taken to be one person.")
        return list(people)
    if all(classes):
        people = [
            subject or (folders[0] if folders else naming.person_in_stem(parts[-1], str(label)))
            for subject, folders, parts, label in zip(named, free, paths, classes, strict=True)
        ]
        notes.append(
            f"The names give no subjects, so each file name is taken to be one person "
            f"({len(set(naming.one_spelling(people)))} people). If someone has files under several"
            " names, say so in a manifest.csv, or scores will be too high."
        )
        return list(people)
    if any(named):
        raise InputError(
            f"Other files name their subject, but {entries[named.index(None)].path} does not. "
            "Rename or remove it, or list the files in a manifest.csv."
        )
    if len(entries) > 1:
        notes.append(
            "The names give no subjects, so all files are taken to be runs of one person, unless "
            "they say otherwise inside. Names like sub-01, or a manifest.csv, tell people apart."
        )
    return named


def _ids(subjects: Iterable[str | None]) -> str:
    return listing(natural_sorted(map(str, naming.one_spelling(subjects))), 12)


def _note_people_in_two_classes(
    subjects: list[str | None], classes: list[str | None], notes: list[str]
) -> None:
    counts = Counter(
        subject for subject, label in set(zip(subjects, classes, strict=True)) if label
    )
    if shared := [subject for subject, n in counts.items() if n > 1]:
        notes.append(
            f"Subjects {_ids(shared)} have files of several classes, and each stays one person. "
            "If they are different people, give them different ids in a manifest.csv."
        )


def _with_runs(entries: list[Entry], paths: list[list[str]]) -> list[Entry]:
    """Each file of a session is its own run, under the number in its name if that is unique."""
    sessions = defaultdict(list)
    for i, entry in enumerate(entries):
        sessions[entry.subject, entry.session or "1"].append(i)
    runs: dict[int, str | None] = {}
    for members in sessions.values():
        named = [naming.find_id("run", paths[i]) for i in members]
        if not all(named) or len(set(named)) < len(named):
            named = [str(i + 1) for i in range(len(members))] if len(members) > 1 else [None]
        runs.update(zip(members, named, strict=True))
    return [replace(entry, run=entry.run or runs[i]) for i, entry in enumerate(entries)]
