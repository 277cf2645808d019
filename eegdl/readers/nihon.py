"""Nihon Kohden .EEG files, with their channel names, log and patient files."""

import re
from pathlib import Path

from eegdl.errors import InputError
from eegdl.readers.from_mne import to_recording
from eegdl.readers.guard import reading_with_mne
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording


def companions(path: Path) -> list[Path]:
    return [path.with_suffix(suffix) for suffix in (".21E", ".LOG", ".PNT")]


def read(path: Path, options: ReadOptions) -> Recording:
    import mne

    with path.open("rb") as file:
        if not re.match(rb"(EEG|QI|DAE)-\d", file.read(8)):
            raise InputError(
                f"{path} is not a Nihon Kohden file. If it is from BrainVision, put its .vhdr and "
                ".vmrk beside it, and give the .vhdr."
            )
    with reading_with_mne(path, "Nihon Kohden") as said:
        recording = to_recording(path, mne.io.read_raw_nihon(path), options)
    recording.warnings.extend(said)
    return recording
