"""Turning what other libraries raise and warn of into messages that name the file."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegdl.errors import InputError

_DAMAGE = re.compile(
    r"Invalid tag|tag directory missing|buffer could not be read|Split raw file|likely truncated"
    r"|sample count from header"
)
_OF_NO_CONCERN = re.compile(
    r"naming conventions|pass filter|pass cutoff|software filter|[ _]date|2D location|head radius"
    r"|Limited \d+ annotation|boundary|physical dimension|not present in the data|[Cc]oordinate"
    r"|different sampling frequenc|mixed sampling|The unit for channel|DigMontage|fiducial"
    r"|Unable to map|participants\.tsv|Did not find any|multiple events|HED annotations"
    r"|Data file name in EEG.data"
)


def cut_short(path: Path, sign: str) -> InputError:
    return InputError(f"{path} is cut short or damaged: {sign}. Copy or export it again.")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Damaged files make parsers raise errors of any type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {kind}: {cause}. If it is damaged or cut short, copy or "
            "export it again; if it is not a recording, move it away."
        ) from error


@contextmanager
def reading_with_mne(path: Path, kind: str) -> Iterator[list[str]]:
    """Yield a list that gets MNE's warnings at the end; those that mean damage are errors."""
    import mne

    said: list[str] = []
    with (
        reading(path, kind),
        mne.use_log_level("warning"),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        yield said
    texts = [" ".join(str(w.message).split()) for w in caught if w.category is RuntimeWarning]
    for text in dict.fromkeys(texts):
        if _DAMAGE.search(text):
            raise cut_short(path, text)
        if not _OF_NO_CONCERN.search(text):
            said.append(text)
