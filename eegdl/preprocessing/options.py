"""The `data.*` keys that every data set shares, and fixing those that the user left open."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from eegdl.channels import canonical, find_channels
from eegdl.errors import InputError, check_choice, check_number, listing
from eegdl.guess.defaults import default_classes, default_duration
from eegdl.layout.dataset import RESTING_SEGMENT, LabelledRecording
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNITS, UNLABELLED, Signal, as_name


@dataclass(frozen=True)
class Preprocessing:
    """How recordings become trials. Times are seconds from the cue.

    `channels`, `bandpass` and `resample` may be mappings by modality. A single band or rate is
    for the EEG, or for the fNIRS if no EEG is used.
    """

    events: Any = None
    window: Any = None
    modalities: Any = None
    channels: Any = None
    bandpass: Any = None
    notch: float | None = None
    reference: Any = None
    resample: Any = None
    baseline: Any = None
    reject: float | None = None
    drop_artefacts: bool = False
    context: float = 15.0
    segment: float | None = None
    step: float | None = None
    pause: float | None = None
    causal: bool = False

    def __post_init__(self) -> None:
        for key in ("window", "baseline"):
            if (span := getattr(self, key)) is not None:
                _check_span(f"data.{key}", span, -1e5, "[start,end] in seconds, such as [0.5,4]")
        for key in ("notch", "reject", "segment", "step", "pause"):
            if (value := getattr(self, key)) is not None:
                check_number(f"data.{key}", value, 1e-3, 1e6)
        check_number("data.context", self.context, 0, 600)
        for key in ("drop_artefacts", "causal"):
            check_choice(f"data.{key}", getattr(self, key), (True, False))
        for modality in _as_list(self.modalities):
            check_choice("data.modalities", modality, UNITS)
        for band in _by_modality(self.bandpass, ["eeg"], "bandpass").values():
            is_high_pass = (
                isinstance(band, list | tuple) and band[1:] in ([None], (None,)) and band[0]
            )
            edges = [band[0], 1e6] if is_high_pass else band
            _check_span("data.bandpass", edges, 0, "[low,high] in Hz, such as [8,30] or [0.5,null]")
        for rate in _by_modality(self.resample, ["eeg"], "resample").values():
            check_number("data.resample", rate, 0.1, 20_000)

    @property
    def classes_by_event(self) -> dict[str, str] | None:
        if self.events is None:
            return None
        if isinstance(self.events, Mapping):
            return {as_name(event): as_name(label) for event, label in self.events.items()}
        return {name: name for name in _as_list(self.events)}

    @property
    def reference_channels(self) -> list[str]:
        return [] if self.reference == "average" else _as_list(self.reference)

    def cues(self, recording: Recording) -> list[Event]:
        """The events that start a trial, in time order and renamed to their classes."""
        classes = self.classes_by_event or default_classes(recording)
        # A cue of unknown class must not vanish just because data.events cannot name it.
        unknown = {name: UNLABELLED for name, label in recording.cues.items() if not label}
        by_class = {
            name: classes[label] for name, label in recording.cues.items() if label in classes
        }
        by_alias = {name: classes[old] for old, name in recording.aliases.items() if old in classes}
        classes = unknown | by_alias | by_class | classes
        chosen = [replace(e, name=classes[e.name]) for e in recording.events if e.name in classes]
        return sorted(chosen, key=lambda event: event.onset)

    def settled(
        self, labelled: LabelledRecording, unwanted: Collection[str] = ()
    ) -> "Preprocessing":
        """Fix every open choice from the first recording, so that all are treated alike.

        The channels in `unwanted` are used only if `channels` names them.
        """
        signals = {m: s for device in labelled.devices for m, s in device.signals.items()}
        modalities = [m for m in UNITS if m in (_as_list(self.modalities) or signals)]
        if not signals or set(modalities) - set(signals):
            raise InputError(
                f"{labelled.file} holds {listing(signals)} of the modalities, not "
                f"{listing(modalities or UNITS)}. Change data.modalities, or remove the file."
            )
        main = ["eeg"] if "eeg" in modalities else modalities
        rates = _by_modality(self.resample, main, "resample")
        bands = _by_modality(self.bandpass, main, "bandpass")
        window, segment = self.window, self.segment
        first = labelled.devices[0]
        if isinstance(first, Recording) and self.is_resting(labelled):
            segment = segment or (None if window else RESTING_SEGMENT)
        elif window is None and isinstance(first, Recording):
            window = [
                0.0,
                default_duration(self.cues(first), labelled.file.lower().endswith(".gdf")),
            ]
        elif window is None:
            signal = signals[modalities[0]]
            window = [signal.tmin, signal.tmin + signal.duration]
        if window and segment and segment > window[1] - window[0] + 1e-9:
            raise InputError(f"data.segment={segment} is longer than data.window={window}.")
        if self.step and not segment:
            raise InputError("data.step is the distance between windows; also give data.segment.")
        channels = self._channels({m: signals[m] for m in modalities}, unwanted, labelled.file)
        if self.reference == "average" and len(channels.get("eeg", ())) == 1:
            raise InputError("data.reference=average would leave nothing of a single channel.")
        return replace(
            self,
            window=window,
            segment=segment,
            modalities=modalities,
            channels=channels,
            resample={m: float(rates.get(m, signals[m].sfreq)) for m in modalities},
            bandpass={m: band for m, band in bands.items() if m in modalities} or None,
        )

    def is_resting(self, labelled: LabelledRecording) -> bool:
        """Whether the whole recording is one trial."""
        return labelled.label is not None and self.events is None

    def _channels(
        self, signals: dict[str, Signal], unwanted: Collection[str], file: str
    ) -> dict[str, list[str]]:
        if isinstance(self.channels, Mapping):
            wanted = _by_modality(self.channels, [], "channels")
        else:
            names = _as_list(self.channels)
            keys = {m: set(map(canonical, signal.channels)) for m, signal in signals.items()}
            wanted = {m: [name for name in names if canonical(name) in keys[m]] for m in signals}
            nowhere = [name for name in names if all(name not in own for own in wanted.values())]
            everywhere = dict.fromkeys(name for s in signals.values() for name in s.channels)
            find_channels(nowhere, list(everywhere), file)
        chosen = {}
        for modality, signal in signals.items():
            names = _as_list(wanted.get(modality))
            if not names:
                # A channel referenced to itself would be flat.
                lone = self.reference_channels if len(self.reference_channels) == 1 else []
                left_out = set(map(canonical, [*lone, *unwanted]))
                names = [name for name in signal.channels if canonical(name) not in left_out]
            picks = dict.fromkeys(find_channels(names, signal.channels, file))
            chosen[modality] = [signal.channels[i] for i in picks]
        return chosen


def _as_list(value: Any) -> list[str]:
    items = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [as_name(item) for item in items]


def _by_modality(value: Any, default_modalities: list[str], key: str) -> dict[str, Any]:
    if isinstance(value, Mapping):
        for modality in value:
            check_choice(f"data.{key}: modality", modality, UNITS)
        return dict(value)
    return {} if value is None else dict.fromkeys(default_modalities, value)


def _check_span(key: str, span: Any, lowest: float, form: str) -> None:
    is_pair = isinstance(span, list | tuple) and len(span) == 2
    if not (
        is_pair
        and all(isinstance(edge, int | float) for edge in span)
        and lowest <= span[0] < span[1] <= 1e6
    ):
        raise InputError(f"{key}={span} is not valid: give {form}.")
