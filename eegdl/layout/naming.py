"""Subjects, sessions, runs and classes from the names of files and folders."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from eegdl.readers.formats import ending
from eegdl.readers.text import tidy
from eegdl.vocabulary import spelling_key

_START = r"(?<![a-z0-9])"
_PATTERNS = {
    "subject": (
        _START + r"sub-([^\W_]+)",
        r"(?<![a-z])(?:subject|subj|sub|sbj|participant|patient|pp|vp)[-_ ]?(\d+)",
        r"^s(\d+)r\d+$",
        r"^[ab](\d\d)(?:\d\d)?[te]$",
    ),
    "short subject": (_START + r"s(\d+)(?![a-z0-9])", _START + r"p(?!300)(\d+)(?![a-z0-9])"),
    "session": (
        _START + r"ses-([^\W_]+)",
        r"(?<![a-z])(?:session|sess|ses|day|visit)[-_ ]?(\d+)",
        r"^b\d\d(\d\d)[te]$",
        r"^[ab]\d\d([te])$",
    ),
    "run": (r"(?<![a-z])(?:run|block)[-_ ]?(\d+)", r"^s\d+r(\d+)$"),
}
SPLIT_FOLDERS = ("train", "training", "test", "testing", "val", "valid", "validation")
_NEUTRAL_FOLDERS = ("eeg", "nirs", "fnirs", *SPLIT_FOLDERS)


def name_parts(path: Path) -> list[str]:
    """The folders of a relative path, then its stem; a NIRx or MFF folder counts as the file."""
    *folders, name = (tidy(part) for part in path.parts)
    if ending(path) in (".hdr", ".bin") and folders:
        return [*folders[:-1], folders[-1].removesuffix(".mff")]
    return [*folders, name[: len(name) - len(ending(path))]]


def find_id(kind: str, parts: Sequence[str]) -> str | None:
    """The subject, session or run that a path names."""
    for pattern in _PATTERNS[kind]:
        for part in parts:
            if match := re.search(pattern, part, re.IGNORECASE):
                return match[1]
    return None


def named_subjects(paths: Sequence[Sequence[str]]) -> list[str | None]:
    """Each path's subject. A bare `S01` or `P01` counts only if all paths then have one."""
    named = [find_id("subject", parts) for parts in paths]
    short = [
        subject or find_id("short subject", parts)
        for subject, parts in zip(named, paths, strict=True)
    ]
    return short if all(short) else named


def free_folders(paths: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each path's folders that are neither shared by all nor named for a subject or session."""
    free = [
        [
            folder
            for folder in parts[:-1]
            if folder.casefold() not in _NEUTRAL_FOLDERS
            and not any(find_id(kind, [folder]) for kind in _PATTERNS)
        ]
        for parts in paths
    ]
    return below_shared(free)


def below_shared(free: list[list[str]]) -> list[list[str]]:
    """Leave out the first folders as long as all paths have the same."""
    while all(free) and len({folders[0] for folders in free}) == 1:
        free = [folders[1:] for folders in free]
    return free


def person_in_stem(stem: str, label: str) -> str:
    """What is left of a name without its session, run and class: `ann_left_run2` is `ann`."""
    bare = stem
    for pattern in (*_PATTERNS["session"][:2], _PATTERNS["run"][0]):
        bare = re.sub(pattern, "", bare, flags=re.IGNORECASE)
    unlabelled = re.sub(rf"(?i){_START}{re.escape(label)}(?![a-z])", "", bare)
    # In `healthy_01` and `ill_01`, the class is all that tells two people apart.
    if re.search(r"[^\W\d_]", unlabelled):
        bare = unlabelled
    return bare.strip("-_ .") or stem


def one_spelling(names: Iterable[str | None]) -> list[str | None]:
    """Spell the names that share a `spelling_key` as the first of them."""
    first: dict[str, str] = {}
    return [None if name is None else first.setdefault(spelling_key(name), name) for name in names]
