"""MNE's own FIF files, continuous or epoched, whole or split."""

import re
from itertools import count, takewhile
from pathlib import Path

from eegdl.readers.epochs import to_trials
from eegdl.readers.from_mne import to_recording
from eegdl.readers.guard import reading_with_mne
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.trials import Trials


def companions(path: Path) -> list[Path]:
    """The later parts of a split file, in MNE's naming or that of BIDS."""
    if "_split-01_" in path.name:
        names = (path.name.replace("_split-01_", f"_split-{i:02}_") for i in count(2))
    else:
        names = (re.sub(r"(?i)(\.fif(\.gz)?)$", rf"-{i}\1", path.name) for i in count(1))
    parts = list(takewhile(Path.is_file, map(path.with_name, names)))
    # MNE splits only large files, so `rest-1.fif` beside a small `rest.fif` is another recording.
    return parts if parts and path.stat().st_size > 2**20 and _goes_on(path) else []


def _goes_on(path: Path) -> bool:
    """A part names the next one among its last tags."""
    with path.open("rb") as file:
        file.seek(-4096, 2)
        return path.suffix == ".gz" or b".fif" in file.read()


def read(path: Path, options: ReadOptions) -> Recording | Trials:
    import mne

    with reading_with_mne(path, "FIF") as said:
        try:
            raw = mne.io.read_raw_fif(path, allow_maxshield="yes")
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
            return to_trials(path, mne.read_epochs(path, preload=False), options, has_types=True)
        recording = to_recording(path, raw, options, has_types=True)
    recording.warnings.extend(said)
    return recording
