"""XDF, as LabRecorder writes it: one stream of EEG or haemoglobin, and any streams of markers."""

import logging
import re
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegdl.errors import InputError, listing, require
from eegdl.readers import roles
from eegdl.readers.clock import along_samples, measure, on_other_clock
from eegdl.readers.events.markers import bad_spans, event_name, sort_out, trigger_events
from eegdl.readers.guard import cut_short, reading
from eegdl.readers.haemoglobin import micromolar_factors
from eegdl.readers.limits import check_channels
from eegdl.readers.options import ReadOptions, unit_factor
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNITS, Signal

_STREAM_HEADER, _SAMPLES = 2, 3


@dataclass(frozen=True)
class _Channel:
    name: str
    kind: str
    unit: str

    @property
    def modality(self) -> str:
        return roles.modality(f"{self.kind} {self.name}")


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    aliases: dict[str, str] = {}
    with reading(path, "XDF"):
        _check_chunks(path)
        streams = [stream for stream in _load(path) if len(stream["time_stamps"])]
        main = _main_stream(path, streams, options, warnings)
        signals = _signals(path, main, options, warnings)
        sfreq, times = float(_info(main, "nominal_srate")), main["time_stamps"]
        after_gaps = measure(times)[1]
        marks = _coded_events(main, _trigger_channels(main, options), options, warnings, aliases)
        others = [stream for stream in streams if stream is not main]
        named = [stream for stream in others if options.is_marker(_info(stream, "name"))]
        for stream in named or filter(_holds_markers, others):
            stamps, names = _markers(stream, options, warnings, aliases)
            if complaint := on_other_clock(stamps, times):
                warnings.append(f"The markers of its stream {_info(stream, 'name')} {complaint}")
            marks += map(Event, along_samples(stamps, times, after_gaps, sfreq).tolist(), names)
        sampled = [main, *(stream for stream in others if not _holds_markers(stream))]
        channels = tuple(channel.name for stream in sampled for channel in _channels(stream))
    events, breaks = sort_out(marks)
    return Recording(
        signals,
        events,
        gaps=sorted([float(i / sfreq) for i in after_gaps] + breaks),
        channels=channels,
        warnings=warnings,
        bad_spans=bad_spans(marks),
        aliases=aliases,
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


def _holds_markers(stream: dict[str, Any]) -> bool:
    return not _is_sampled(stream) or roles.is_trigger(_info(stream, "type"))


def _main_stream(
    path: Path, streams: list[dict[str, Any]], options: ReadOptions, warnings: list[str]
) -> dict[str, Any]:
    """The stream with the channels asked for, else the widest of EEG, else of haemoglobin."""
    sampled = [s for s in streams if not _holds_markers(s) and len(s["time_stamps"]) > 1]
    if not sampled:
        raise InputError(f"{path} holds only markers or empty streams, and no signals.")

    def is_eeg(stream: dict[str, Any]) -> bool:
        return _info(stream, "type").casefold() == "eeg"

    def is_optical(stream: dict[str, Any]) -> bool:
        return any(channel.modality != "eeg" for channel in _channels(stream))

    def rank(stream: dict[str, Any]) -> tuple[int, bool, bool, int, str]:
        names = [roles.without_modality(channel.name) for channel in _channels(stream)]
        n_asked = sum(map(options.asks_for, set(names)))
        return n_asked, is_eeg(stream), is_optical(stream), len(names), _info(stream, "name")

    main = max(sampled, key=rank)
    n_brain = sum(is_eeg(stream) or is_optical(stream) for stream in sampled)
    if n_brain != 1:
        warnings.append(
            f"It has {n_brain} streams of EEG or haemoglobin; {_info(main, 'name')} is read. "
            "Naming another's channels in data.channels chooses that one."
        )
    return main


def _channels(stream: dict[str, Any]) -> list[_Channel]:
    count = np.shape(stream["time_series"])[1]
    described = (_child(_child(stream["info"], "desc"), "channels") or {}).get("channel", [])
    if len(described) != count:
        described = [None] * count
    return [
        _Channel(
            _child(channel, "label") or f"ch{i + 1}",
            _child(channel, "measure") or _child(channel, "type") or "",
            _child(channel, "unit") or "",
        )
        for i, channel in enumerate(described)
    ]


def _trigger_channels(stream: dict[str, Any], options: ReadOptions) -> list[int]:
    channels = list(enumerate(_channels(stream)))
    return [i for i, channel in channels if options.is_marker(channel.name)] or [
        i for i, channel in channels if any(map(roles.is_trigger, (channel.name, channel.kind)))
    ]


def _signals(
    path: Path, stream: dict[str, Any], options: ReadOptions, warnings: list[str]
) -> dict[str, Signal]:
    channels, coded = _channels(stream), _trigger_channels(stream, options)
    is_nirs = "nirs" in _info(stream, "type").casefold()
    chosen: dict[str, list[int]] = {}
    for i, channel in enumerate(channels):
        is_eeg = channel.kind.casefold() in ("", "eeg") and not is_nirs
        is_other = roles.is_auxiliary(channel.name) or i in coded
        if options.asks_for(channel.name) or channel.modality != "eeg" or (is_eeg and not is_other):
            chosen.setdefault(channel.modality, []).append(i)
    if not chosen:
        names = listing(channel.name for channel in channels)
        if is_nirs:
            raise InputError(
                f"{path} has fNIRS but no HbO or HbR channel, only: {names}. Light intensity is "
                "read from SNIRF and NIRx files; give one of those."
            )
        chosen["eeg"] = list(range(len(channels)))
        warnings.append(f"It has no EEG; {names} is read in its place.")
    values = np.asarray(stream["time_series"]).T
    factors = np.ones(len(channels))
    for i in chosen.get("eeg", []):
        factors[i] = options.factor("eeg", unit_factor(channels[i].unit))
    if optical := chosen.get("hbo", []) + chosen.get("hbr", []):
        units = [channels[i].unit for i in optical]
        factors[optical] = micromolar_factors(values[optical], units, options, warnings)
    return {
        modality: Signal(
            np.multiply(values[picks], factors[picks, None], dtype=np.float32),
            float(_info(stream, "nominal_srate")),
            tuple(roles.without_modality(channels[i].name) for i in picks),
            UNITS[modality],
        )
        for modality, picks in chosen.items()
    }


def _coded_events(
    stream: dict[str, Any],
    picks: list[int],
    options: ReadOptions,
    warnings: list[str],
    aliases: dict[str, str],
) -> list[Event]:
    channels, events = _channels(stream), []
    for i in picks:
        events += trigger_events(
            stream["time_series"][:, i],
            float(_info(stream, "nominal_srate")),
            name=channels[i].name,
            mask=options.mask_for_triggers(),
            warnings=warnings,
            aliases=aliases,
        )
    return events


def _markers(
    stream: dict[str, Any], options: ReadOptions, warnings: list[str], aliases: dict[str, str]
) -> tuple[np.ndarray, list[str]]:
    """The time stamps and names of the events in a stream of markers or of trigger samples."""
    if not _is_sampled(stream):
        return stream["time_stamps"], [event_name(sample[0]) for sample in stream["time_series"]]
    picks = _trigger_channels(stream, options) or [0]
    events = _coded_events(stream, picks, options, warnings, aliases)
    samples = [round(event.onset * float(_info(stream, "nominal_srate"))) for event in events]
    return stream["time_stamps"][samples], [event.name for event in events]
