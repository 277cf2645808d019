"""BrainVision: a .vhdr header that names a file of samples and a file of markers."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eegdl.readers.from_mne import to_recording
from eegdl.readers.guard import cut_short, reading_with_mne
from eegdl.readers.limits import check_channels, check_text_size
from eegdl.readers.options import ReadOptions, unit_factor
from eegdl.readers.parts import find_part
from eegdl.readers.recording import Recording

_PARTS = {"datafile": ".eeg", "markerfile": ".vmrk"}
_WIDTHS = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _header_text(path: Path) -> str:
    check_text_size(path)
    content = path.read_bytes()
    return content.decode("utf-8" if b"=UTF-8" in content else "cp1252", errors="replace")


def _settings(path: Path) -> dict[str, str]:
    pairs = re.findall(r"^(\w+) *=(.*)$", _header_text(path), re.MULTILINE)
    return {key.casefold(): value.strip() for key, value in reversed(pairs)}


def _named_parts(path: Path, settings: dict[str, str]) -> dict[str, Path]:
    return {key: path.parent / settings[key] for key in _PARTS if settings.get(key)}


def companions(path: Path) -> list[Path]:
    named = _named_parts(path, _settings(path)).values()
    return [*named, *(path.with_suffix(suffix) for suffix in _PARTS.values())]


def read(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    with reading_with_mne(path, "BrainVision") as said:
        settings = _settings(path)
        parts = _checked_parts(path, settings, notes)
        raw = _open(path, parts, renamed=parts != _named_parts(path, settings))
        recording = to_recording(path, raw, options)
        # A channel's line is its name, reference, resolution and unit; no unit means microvolts.
        unit = [*settings.get("ch1", "").split(","), "", "", ""][3]
        options.factor("eeg", stated=unit_factor(unit) or 1.0)
    if any("outside data range" in text for text in said):
        raise cut_short(path, "it has markers after its last sample")
    recording.warnings.extend(notes + said)
    return recording


def _open(path: Path, parts: dict[str, Path], *, renamed: bool) -> Any:
    import mne

    if not renamed:
        return mne.io.read_raw_brainvision(path)
    # Older versions of MNE take the parts' names only from a header, so they get a mended copy.
    values = {key: str(part.absolute()) for key, part in parts.items()}
    values["datafile"] += "\nCodepage=UTF-8"
    text = re.sub(r"(?im)^codepage *=.*\n", "", _header_text(path))
    text = re.sub(
        r"(?im)^(datafile|markerfile) *=.*$",
        lambda line: f"{line[1]}={values.get(line[1].casefold(), '')}",
        text,
    )
    with TemporaryDirectory() as folder:
        mended = Path(folder, path.name)
        mended.write_bytes(text.encode())
        return mne.io.read_raw_brainvision(mended)


def _checked_parts(path: Path, settings: dict[str, str], notes: list[str]) -> dict[str, Path]:
    if not {"numberofchannels", "datafile"} <= settings.keys():
        raise ValueError("its header lacks DataFile or NumberOfChannels")
    n_channels = int(settings["numberofchannels"])
    check_channels(path, n_channels)
    parts = {
        key: find_part(path, settings[key], suffix, notes)
        for key, suffix in _PARTS.items()
        if settings.get(key)
    }
    if settings.get("dataformat", "BINARY").upper() == "BINARY":
        frame = n_channels * _WIDTHS.get(settings.get("binaryformat", ""), 1)
        n_times, rest = divmod(parts["datafile"].stat().st_size, frame)
        if rest or n_times < int(settings.get("datapoints") or 1):
            raise cut_short(parts["datafile"], f"it has fewer samples than {path.name} describes")
    return parts
