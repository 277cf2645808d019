"""Writing into a folder that may also hold a user's files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from eegdl.errors import InputError
from eegdl.storage import file_digest, write_text

_RECORD = ".eegdl-written"


@contextmanager
def replacing_own(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Let the block write these files, unless one exists that is not as eegdl last left it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder.")
    record = folder / _RECORD
    known = record.read_text("ascii", "replace").split() if record.exists() else []
    paths = [folder / name for name in names]
    for path in paths:
        if path.exists() and not (path.is_file() and file_digest(path) in known):
            raise InputError(f"{path} was edited or not written by eegdl, so it is left alone.")
    try:
        yield
    finally:
        known += [file_digest(path) for path in paths if path.is_file()]
        write_text(record, "\n".join(dict.fromkeys(known)))
