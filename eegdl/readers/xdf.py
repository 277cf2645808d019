"""XDF, as LabRecorder writes it: one stream of EEG, and any streams of markers."""

import logging
import re
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegdl.errors import InputError, listing, require
from eegdl.readers import roles
from eegdl.readers.clock import measure
from eegdl.readers.events import event_name, sort_out, trigger_events
from eegdl.readers.guard import cut_short, reading
from eegdl.readers.limits import check_channels
from eegdl.readers.options import ReadOptions, unit_factor
from eegdl.readers.recording import Event, Recording
from eegdl.trials import Signal

_STREAM_HEADER, _SAMPLES = 2, 3


def read(path: Path, options: ReadOptions) -> Recording:
    with reading(path, "XDF"):
        _check_chunks(path)
        streams = [stream for stream in _load(path) if len(stream["time_stamps"])]
        warnings: list[str] = []
        main = _main_stream(path, streams, warnings)
        sfreq = float(_info(main, "nominal_srate"))
        values = np.asarray(main["time_series"]).T
        names, kinds, units = _channels(main, len(values))
        coded = [i for i, name in enumerate(names) if options.is_marker(name)] or [
            i for i, name in enumerate(names) if roles.is_trigger(name)
        ]
        picks = [
            i
            for i, name in enumerate(names)
            if kinds[i].casefold() in ("", "eeg") and not (roles.is_auxiliary(name) or i in coded)
        ]
        if not picks:
            picks = list(range(len(names)))
            warnings.append(f"It has no EEG; {listing(names)} is read in its place.")
        factors = np.array([[unit_factor(units[i]) or options.factor("eeg")] for i in picks])
        data = np.multiply(values[picks], factors, dtype=np.float32)
        after_gaps = measure(main["time_stamps"])[1]
        clock = _smooth(main["time_stamps"], after_gaps)
        marks = [event for i in coded for event in trigger_events(values[i], sfreq)]
        marker_streams = [stream for stream in streams if not _is_sampled(stream)]
        named = [stream for stream in marker_streams if options.is_marker(_info(stream, "name"))]
        for stream in named or marker_streams:
            marks += _markers(stream, clock, sfreq)
    return Recording(
        {"eeg": Signal(data, sfreq, tuple(names[i] for i in picks))},
        sort_out(marks)[0],
        gaps=[float(i / sfreq) for i in after_gaps],
        channels=tuple(names),
        warnings=warnings,
    )


def _length(file: BinaryIO) -> int:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08"):
        raise ValueError("a chunk has no valid length")
    return int.from_bytes(file.read(width[0]), "little")


def _check_chunks(path: Path) -> None:
    """pyxdf allocates whatever a chunk claims, and passes over a cut-off end."""
    size = path.stat().st_size
    widths: dict[bytes, int] = {}
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ValueError("it does not start with XDF:")
        while file.tell() < size:
            length = _length(file)
            end = file.tell() + length
            if end > size or length < 2:
                raise cut_short(path, "its last chunk is incomplete")
            tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
            if tag == _STREAM_HEADER:
                stated = re.search(rb"<channel_count>\s*(\d+)", file.read(length))
                widths[stream] = int(stated[1]) if stated else 0
                check_channels(path, widths[stream])
            elif tag == _SAMPLES and _length(file) * widths.get(stream, 1) > length:
                raise cut_short(path, "a chunk claims more samples than it holds")
            file.seek(end)


def _load(path: Path) -> list[dict[str, Any]]:
    pyxdf = require("pyxdf", "xdf")
    logger, errors = logging.getLogger("pyxdf"), BufferingHandler(10**6)
    errors.setLevel(logging.ERROR)
    logger.addHandler(errors)
    try:
        # pyxdf's own smoothing would spread a gap of under a second over the whole stream.
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    finally:
        logger.removeHandler(errors)
    if errors.buffer:
        raise cut_short(path, errors.buffer[0].getMessage())
    return streams


def _info(stream: dict[str, Any], key: str) -> str:
    return _child(stream["info"], key) or ""


def _child(node: Any, key: str) -> Any:
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _is_sampled(stream: dict[str, Any]) -> bool:
    is_text = _info(stream, "channel_format") == "string"
    return float(_info(stream, "nominal_srate")) > 0 and not is_text


def _main_stream(path: Path, streams: list[dict[str, Any]], warnings: list[str]) -> dict[str, Any]:
    sampled = [s for s in streams if _is_sampled(s) and len(s["time_stamps"]) > 1]
    if not sampled:
        raise InputError(f"{path} holds only markers or empty streams, and no signals.")
    eeg = [stream for stream in sampled if _info(stream, "type").casefold() == "eeg"]
    main = max(eeg or sampled, key=lambda s: (np.shape(s["time_series"])[1], _info(s, "name")))
    if len(eeg) != 1:
        warnings.append(f"It has {len(eeg)} streams of type EEG; {_info(main, 'name')} is read.")
    return main


def _channels(stream: dict[str, Any], count: int) -> tuple[list[str], list[str], list[str]]:
    described = (_child(_child(stream["info"], "desc"), "channels") or {}).get("channel", [])
    if len(described) != count:
        described = [None] * count
    names, kinds, units = (
        [_child(channel, key) or "" for channel in described] for key in ("label", "type", "unit")
    )
    return [name or f"ch{i + 1}" for i, name in enumerate(names)], kinds, units


def _smooth(stamps: np.ndarray, after_gaps: np.ndarray) -> np.ndarray:
    """Replace the stamps between gaps by the straight line through them."""
    lines = []
    for part in np.split(stamps, after_gaps):
        index = np.arange(len(part)) - (len(part) - 1) / 2
        slope = index @ (part - part.mean()) / max(index @ index, 1e-9)
        lines.append(part.mean() + slope * index)
    return np.maximum.accumulate(np.concatenate(lines))


def _markers(stream: dict[str, Any], clock: np.ndarray, sfreq: float) -> list[Event]:
    stamps = stream["time_stamps"]
    outside = stamps - np.clip(stamps, clock[0], clock[-1])
    onsets = np.interp(stamps, clock, np.arange(len(clock))) / sfreq + outside
    return [
        Event(float(onset), event_name(sample[0]))
        for onset, sample in zip(onsets, stream["time_series"], strict=True)
    ]
