"""BrainVision: a .vhdr header that names a file of samples and a file of markers."""

import re
from pathlib import Path

from eegdl.errors import InputError
from eegdl.readers.from_mne import to_recording
from eegdl.readers.guard import cut_short, reading_with_mne
from eegdl.readers.limits import check_channels, check_text_size
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording

_PARTS = {"datafile": ".eeg", "markerfile": ".vmrk"}
_WIDTHS = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _settings(path: Path) -> dict[str, str]:
    check_text_size(path)
    content = path.read_bytes()
    text = content.decode("utf-8" if b"=UTF-8" in content else "cp1252", errors="replace")
    pairs = re.findall(r"^(\w+) *=(.*)$", text, re.MULTILINE)
    return {key.casefold(): value.strip() for key, value in reversed(pairs)}


def _parts(path: Path, settings: dict[str, str]) -> dict[str, Path]:
    return {key: path.parent / settings[key] for key in _PARTS if settings.get(key)}


def companions(path: Path) -> list[Path]:
    named = _parts(path, _settings(path)).values()
    return [*named, *(path.with_suffix(suffix) for suffix in _PARTS.values())]


def read(path: Path, options: ReadOptions) -> Recording:
    import mne

    with reading_with_mne(path, "BrainVision") as said:
        _check_parts(path, _settings(path))
        recording = to_recording(path, mne.io.read_raw_brainvision(path), options)
    if any("outside data range" in text for text in said):
        raise cut_short(path, "it has markers after its last sample")
    recording.warnings.extend(said)
    return recording


def _check_parts(path: Path, settings: dict[str, str]) -> None:
    if not {"numberofchannels", "datafile"} <= settings.keys():
        raise ValueError("its header lacks DataFile or NumberOfChannels")
    n_channels = int(settings["numberofchannels"])
    check_channels(path, n_channels)
    parts = _parts(path, settings)
    for part in parts.values():
        if not part.is_file():
            raise InputError(
                f"{path} needs {part.name}, which is not beside it. If the files were renamed, "
                "change DataFile and MarkerFile in the .vhdr to match."
            )
    if settings.get("dataformat", "BINARY").upper() == "BINARY":
        frame = n_channels * _WIDTHS.get(settings.get("binaryformat", ""), 1)
        n_times, rest = divmod(parts["datafile"].stat().st_size, frame)
        if rest or n_times < int(settings.get("datapoints") or 1):
            raise cut_short(parts["datafile"], f"it has fewer samples than {path.name} describes")
