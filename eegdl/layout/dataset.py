"""What every data set gives to the common loader."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eegdl.errors import InputError, listing
from eegdl.readers.recording import Recording
from eegdl.trials import Trials, natural_sorted

Subjects = Sequence[int | str] | None

RESTING_SEGMENT = 4.0
"""Seconds in a window of a recording that is labelled as a whole."""


@dataclass(frozen=True, eq=False)
class LabelledRecording:
    """One run of one person, not yet preprocessed.

    Each of `devices` has its own clock: they are cut apart and paired by trial index. A field
    left None keeps the value in a `Trials` device's table, or is "1". `label` labels the whole
    recording. `held_out` puts it on the test side of the official split.
    """

    devices: tuple[Recording | Trials, ...]
    file: str
    subject: str | None = None
    session: str | None = None
    run: str | None = None
    label: str | None = None
    held_out: bool = False


@dataclass(frozen=True)
class Dataset:
    """The files found, and a function that reads them one recording at a time.

    `files` must hold every file whose content affects the recordings, as it keys the cache.
    `protocol` is the default for a set without an official split. `notes` say what was inferred.
    """

    files: list[Path]
    recordings: Callable[[], Iterator[LabelledRecording]]
    simulated: bool = False
    protocol: str | None = None
    notes: list[str] = field(default_factory=list)


def choose_subjects(found: Iterable[str], wanted: Subjects, source: object) -> list[str]:
    """Pick `data.subjects` among the ids found, where 1 also matches "01"; None picks all."""
    ids = natural_sorted(found)
    if missing := [name for name in wanted or () if not is_chosen(name, ids)]:
        raise InputError(
            f"data.subjects: {source} has no subject {listing(missing)}. It has: {listing(ids)}."
        )
    return [name for name in ids if is_chosen(name, wanted)]


def is_chosen(subject: int | str, wanted: Subjects) -> bool:
    def key(name: object) -> str:
        return str(name).casefold().lstrip("0")

    return wanted is None or key(subject) in map(key, wanted)


def subject_list(subjects: Subjects | int | str) -> Subjects:
    """Check `data.subjects`; a lone id stands for a list of one."""
    if isinstance(subjects, int | str):
        return [subjects]
    if subjects is not None and not (isinstance(subjects, list | tuple | range) and subjects):
        raise InputError(f"data.subjects={subjects} is not valid: give a list such as [1,2].")
    return subjects
