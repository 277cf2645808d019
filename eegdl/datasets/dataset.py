"""What every data set gives to the common loader."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eegdl.errors import InputError, listing
from eegdl.readers.recording import Recording
from eegdl.trials import Trials, natural_sorted

Subjects = Sequence[int | str] | None


@dataclass(frozen=True, eq=False)
class Take:
    """One run of one person, not yet preprocessed.

    Each of `devices` has its own clock: they are cut apart and paired by trial index. A field
    left None keeps the value in a `Trials` device's table, or is "1". `label` labels the whole
    take. `held_out` puts it on the test side of the official split.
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
    """The files found, and a function that reads them one take at a time.

    `files` must hold every file whose content affects the takes, as it keys the cache.
    `protocol` is the default for a set without an official split. `notes` say what was inferred.
    """

    files: list[Path]
    takes: Callable[[], Iterator[Take]]
    simulated: bool = False
    protocol: str | None = None
    notes: list[str] = field(default_factory=list)


def choose_subjects(found: Iterable[str], wanted: Subjects, source: object) -> list[str]:
    """Pick `data.subjects` among the ids found, where 1 also matches "01"; None picks all."""
    ids = natural_sorted(found)
    if wanted is None:
        return ids

    def key(name: object) -> str:
        return str(name).casefold().lstrip("0")

    if missing := [name for name in wanted if key(name) not in map(key, ids)]:
        raise InputError(
            f"data.subjects: {source} has no subject {listing(missing)}. It has: {listing(ids)}."
        )
    return [name for name in ids if key(name) in map(key, wanted)]
