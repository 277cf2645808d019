"""What a decoder knows about its input and its own history."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from eegdl import catalogue
from eegdl.preprocessing.options import Preprocessing
from eegdl.trials import Layout, Trials

READER_KEYS = (
    *("sfreq", "unit", "marker", "encoding", "task", "rating", "threshold", "pattern", "variables"),
    *("channel_names", "event_file", "event_columns", "trigger_mask", "optode_distance", "scale"),
)
"""The `data.*` keys by which new files are read as the training files were."""

SETTLING_CYCLES, LONGEST_SETTLING = 5, 60.0

LOOKS_AHEAD = (
    "This decoder's filters look ahead, past the end of a window, so here its predictions differ a "
    "little from those of eegdl predict. Train with data.causal=true for equal ones."
)


@dataclass(frozen=True)
class Description:
    """`data` and `reader` say how the training files were read; `marks` qualify any result.

    By modality, `amplitudes` are the lowest and the highest usual level of each channel among the
    training recordings, and `rates` those of their files.
    """

    classes: list[str]
    layouts: dict[str, Layout]
    preprocessing: dict[str, Any]
    data: str = "arrays"
    reader: dict[str, Any] = field(default_factory=dict)
    align: bool = False
    marks: list[str] = field(default_factory=list)
    amplitudes: dict[str, list[list[float]]] = field(default_factory=dict)
    rates: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, trials: Trials, align: bool, marks: list[str]) -> "Description":
        origin = trials.origin
        layouts = {modality: Layout.of(signal) for modality, signal in trials.signals.items()}
        first = next(iter(layouts.values()))
        as_given = {
            "window": [first.start, first.start + first.n_inner / first.sfreq],
            "modalities": list(layouts),
            "channels": {modality: list(at.channels) for modality, at in layouts.items()},
            "resample": {modality: at.sfreq for modality, at in layouts.items()},
            "context": max(at.margin[0] / at.sfreq for at in layouts.values()),
        }
        keys = origin.options | origin.reader
        reader = {key: keys[key] for key in READER_KEYS if key in keys}
        preprocessing = catalogue.plain(origin.preprocessing or as_given)
        return cls(trials.classes, layouts, preprocessing, origin.name, reader, align, marks)

    @property
    def settled(self) -> Preprocessing:
        return catalogue.call(Preprocessing, self.preprocessing)

    @property
    def is_resting(self) -> bool:
        return bool(self.preprocessing.get("resting"))

    @property
    def seconds(self) -> float:
        """The length of what the model takes."""
        settled = self.settled
        return settled.segment or settled.window[1] - settled.window[0]

    def needed_channels(self) -> dict[str, list[str]]:
        """Each modality's channels, with those that serve only as the reference."""
        references = {"eeg": self.settled.reference_channels}
        return {
            modality: list(dict.fromkeys([*at.channels, *references.get(modality, ())]))
            for modality, at in self.layouts.items()
        }

    def one_window(self) -> Preprocessing:
        """The preprocessing that cuts a single window a cue, for sliding and streaming."""
        settled = self.settled
        start = settled.window[0] if settled.window else 0.0
        return replace(settled, window=[start, start + self.seconds], segment=self.seconds)

    def reach(self) -> tuple[float, float]:
        """The seconds round a cue that one window and its baseline need."""
        settled = self.one_window()
        edges = [*settled.window, *(settled.baseline or ())]
        return min(edges), max(edges)

    def context(self, uses_margin: bool) -> tuple[float, float]:
        """The seconds before and after that reach, on which a live window's filters settle."""
        margins = [at.margin[1] / at.sfreq for at in self.layouts.values()]
        future = max(margins) if uses_margin else 0.0
        settled, slowest = self.settled, [5.0]
        # A narrow band or notch rings for longer than its edges suggest.
        for low, high in (settled.bandpass or {}).values():
            slowest += [low or high, ((high or math.inf) - low) / 2.5]
        if settled.notch:
            slowest.append(settled.notch / 20)
        return future + min(SETTLING_CYCLES / min(slowest), LONGEST_SETTLING), future

    @property
    def looks_ahead(self) -> bool:
        """Whether its filters take in samples after a window, which a live signal lacks."""
        return bool(self.settled.bandpass or self.settled.notch) and not self.settled.causal
