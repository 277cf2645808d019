"""What the names of files and folders suggest, where they state no subject in words."""

import re
from collections.abc import Iterable, Sequence

from eegdl.layout.naming import WORD_START, WORDED_FORMS, find_id, first_match
from eegdl.layout.pattern import SPLIT_FOLDERS
from eegdl.vocabulary import ID_WORDS, SUBJECT_LETTERS, spelling_key

# P300 is a response, and no person.
_SHORT_SUBJECTS = [rf"{WORD_START}(?!p300){letter}(\d+)(?![a-z0-9])" for letter in SUBJECT_LETTERS]
_NEUTRAL_FOLDERS = ("eeg", "nirs", "fnirs", *SPLIT_FOLDERS)


def sounds_like(words: re.Pattern[str], name: str) -> bool:
    """Search a name for lower-case `words`, which may be joined as in `TrialStart`."""
    return bool(words.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()))


def named_subjects(paths: Sequence[Sequence[str]]) -> list[str | None]:
    """Give each path's subject. A bare `S01` or `P01` counts only if all paths then have one."""
    named = [find_id("subject", parts) for parts in paths]
    short = [
        subject or first_match(_SHORT_SUBJECTS, parts)
        for subject, parts in zip(named, paths, strict=True)
    ]
    return short if all(short) else named


def free_folders(paths: Sequence[Sequence[str]]) -> list[list[str]]:
    """Give each path's folders that are neither shared by all nor named for an id."""
    return below_shared([list(filter(_is_free, parts[:-1])) for parts in paths])


def _is_free(folder: str) -> bool:
    has_id = any(find_id(kind, [folder]) for kind in ID_WORDS)
    has_short_id = first_match(_SHORT_SUBJECTS, [folder])
    return not (has_id or has_short_id or folder.casefold() in _NEUTRAL_FOLDERS)


def below_shared(free: list[list[str]]) -> list[list[str]]:
    """Leave out the first folders as long as all paths have the same."""
    while all(free) and len({folders[0] for folders in free}) == 1:
        free = [folders[1:] for folders in free]
    return free


def person_in_stem(stem: str, label: str) -> str:
    """Take the session, run and class out of a name: `ann_left_run2` is `ann`."""
    bare = stem
    for form in (*WORDED_FORMS["session"], *WORDED_FORMS["run"]):
        bare = re.sub(form, "", bare, flags=re.IGNORECASE)
    unlabelled = re.sub(rf"(?i){WORD_START}{re.escape(label)}(?![a-z])", "", bare)
    # In `healthy_01` and `ill_01`, the class is all that tells two people apart.
    if re.search(r"[^\W\d_]", unlabelled):
        bare = unlabelled
    return bare.strip("-_ .") or stem


def one_spelling(names: Iterable[str | None]) -> list[str | None]:
    """Spell the names that share a `spelling_key` as the first of them."""
    first: dict[str, str] = {}
    return [None if name is None else first.setdefault(spelling_key(name), name) for name in names]
