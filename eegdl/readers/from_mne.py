"""From MNE's objects, in volts and molar, to recordings and trials."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eegdl.errors import InputError, listing
from eegdl.readers import roles
from eegdl.readers.arrays import ID_COLUMNS
from eegdl.readers.events import bad_spans, event_name, port_events, sort_out
from eegdl.readers.haemoglobin import as_haemoglobin
from eegdl.readers.limits import check_size
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Event, Recording
from eegdl.readers.trigger_lines import read_port
from eegdl.trials import UNITS, Origin, Signal, Trials
from eegdl.words import typed

_COMBINED_TRIGGERS = ("STI101", "STI 014")
_BIOSEMI_EXTRAS = [f"EXG{i}" for i in range(1, 9)]


def annotation_events(raw: Any) -> list[Event]:
    marks = raw.annotations
    return [
        Event(float(onset - raw.first_time), event_name(name), float(np.nan_to_num(duration)))
        for onset, duration, name in zip(
            marks.onset, marks.duration, marks.description, strict=True
        )
    ]


def to_recording(
    path: Path,
    raw: Any,
    options: ReadOptions,
    *,
    marks: list[Event] | None = None,
    with_triggers: bool = False,
    factors: Mapping[str, float] | None = None,
) -> Recording:
    """Read the EEG and haemoglobin channels of an `mne.io.Raw`, and its events.

    `marks` stand in for its annotations, and for its triggers too unless `with_triggers`.
    `factors` take, by channel, what MNE returns to microvolts.
    """
    check_size(path, len(raw.ch_names) * int(raw.n_times))
    if raw.n_times < 2:
        raise InputError(f"{path} holds no samples. Remove it, or export it again.")
    sfreq = float(raw.info["sfreq"])
    warnings: list[str] = []
    channels = tuple(raw.ch_names)
    if "eeg" not in raw:
        raw = as_haemoglobin(path, raw, options, warnings)
    signals, kinds = {}, raw.get_channel_types()
    for modality, picks in _choose_channels(path, raw, options, warnings).items():
        names = [raw.ch_names[i] for i in picks]
        data = raw.get_data(picks)
        for row, name, i in zip(data, names, picks, strict=True):
            row *= (factors or {}).get(name) or _usual_factor(row, kinds[i])
        bare = tuple(name if modality == "eeg" else roles.without_modality(name) for name in names)
        signals[modality] = Signal(data.astype(np.float32), sfreq, bare, UNITS[modality])
    aliases: dict[str, str] = {}
    coded = _triggers(raw, options, warnings, aliases) if marks is None or with_triggers else []
    marks = (annotation_events(raw) if marks is None else marks) + coded
    events, gaps = sort_out(marks)
    return Recording(
        signals,
        events,
        gaps=gaps,
        channels=channels,
        warnings=warnings,
        bad_spans=bad_spans(marks),
        aliases=aliases,
    )


def _usual_factor(values: np.ndarray, kind: str) -> float:
    """MNE gives volts and molar, but codes and the readings of other sensors as they are stored."""
    return 1e6 if kind in UNITS or np.abs(np.nan_to_num(values)).max() < 1 else 1.0


def to_trials(path: Path, epochs: Any, options: ReadOptions) -> Trials:
    check_size(path, len(epochs.events) * len(epochs.ch_names) * len(epochs.times))
    warnings: list[str] = []
    chosen = _choose_channels(path, epochs, options, warnings)
    kinds = {epochs.ch_names[i]: modality for modality, picks in chosen.items() for i in picks}
    epochs.load_data().pick(sorted(i for picks in chosen.values() for i in picks))
    epochs.set_channel_types(kinds, on_unit_change="ignore")
    epochs.info["bads"] = []
    trials = Trials.from_epochs(epochs)
    table = trials.table.assign(label=[event_name(label) for label in trials.table["label"]])
    ids = [key for key in ID_COLUMNS if epochs.metadata is not None and key in epochs.metadata]
    origin = Origin(path.name, options={"columns": ids}, warnings=warnings)
    return Trials(trials.signals, table, origin)


def _triggers(
    raw: Any, options: ReadOptions, warnings: list[str], aliases: dict[str, str]
) -> list[Event]:
    """The events of the channel named in `data.marker`, or else of the main trigger channel."""
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    names = (
        [name for name in kinds if options.is_marker(name)]
        or [name for name in _COMBINED_TRIGGERS if name in kinds]
        or [name for name, kind in kinds.items() if kind == "stim"]
    )
    for name in names:
        values = raw.get_data([raw.ch_names.index(name)])[0]
        if name.casefold() == "status":  # BioSemi keeps the amplifier's state above bit 15.
            values = values.astype(np.int64) & 0xFFFF
        elif kinds[name] != "stim" and np.abs(values).max() < 0.5:
            values = values * 1e6  # MNE took the codes for microvolts.
        port = read_port(values, float(raw.info["sfreq"]), name, options.trigger_mask)
        warnings += port.warnings
        if port.devices:
            aliases |= port.aliases
            return port_events(port, float(raw.info["sfreq"]))
    return []


def _choose_channels(
    path: Path, source: Any, options: ReadOptions, warnings: list[str]
) -> dict[str, list[int]]:
    names, kinds = source.ch_names, source.get_channel_types()
    chosen: dict[str, list[int]] = {}
    for i, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        # Most formats have no channel types, so MNE calls everything EEG.
        is_other = roles.is_auxiliary(name) or options.is_marker(name) or name in _BIOSEMI_EXTRAS
        if kind in ("hbo", "hbr"):
            chosen.setdefault(kind, []).append(i)
        elif options.asks_for(name) or (kind == "eeg" and not is_other):
            chosen.setdefault(options.modality(name), []).append(i)
        elif kind == "eeg" and roles.is_marker(name) and options.marker is None:
            warnings.append(
                f"Channel {name} is left out, as a marker could give the labels away. If it holds "
                f"the events, give {typed('data.marker', name)}."
            )
    if not chosen:
        others = [i for i, kind in enumerate(kinds) if kind == "eeg"]
        others = [i for i in others if not roles.is_marker(names[i])]
        if not others or options.marker in [names[i] for i in others]:
            raise InputError(f"{path} has no EEG or fNIRS channel, only: {listing(names)}.")
        chosen["eeg"] = others
        warnings.append(f"It has no EEG; {listing(names[i] for i in others)} is read in its place.")
    bad = [names[i] for picks in chosen.values() for i in picks if names[i] in source.info["bads"]]
    if bad:
        warnings.append(f"It marks {listing(bad)} as bad; data.channels can leave them out.")
    return chosen
