"""What a reader returns for a continuous file."""

from dataclasses import dataclass, field, replace

import numpy as np

from eegdl.trials import Signal, Trials


@dataclass(frozen=True)
class Event:
    """A marker; `onset` is in seconds from the first sample, counted along the samples."""

    onset: float
    name: str
    duration: float = 0.0
    artefact: bool = False
    stimulus: str = ""


@dataclass(frozen=True, eq=False)
class Recording:
    """Continuous (channels, time) signals of one device, in the units of `eegdl.trials.UNITS`.

    `cues` maps event names to class names where the format itself says which events are cues.
    `gaps` are the times at which samples are missing. `channels` lists every channel in the file,
    those that are neither EEG nor fNIRS included; empty means just those of `signals`.
    `bad_spans` are the start and end of each stretch that is marked as bad. `aliases` map
    other names to those of `events`. `run_starts` are the times at which further runs begin.
    `subjects` are the times at which each person begins, and `stamps` a table's own sample times.
    `joins` are the times at which a reader has put separately stored pieces end to end.
    """

    signals: dict[str, Signal]
    events: list[Event] = field(default_factory=list)
    cues: dict[str, str] = field(default_factory=dict)
    gaps: list[float] = field(default_factory=list)
    channels: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)
    bad_spans: list[tuple[float, float]] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    run_starts: list[float] = field(default_factory=list)
    subjects: list[tuple[float, str]] = field(default_factory=list)
    stamps: np.ndarray | None = None
    joins: list[float] = field(default_factory=list)

    @property
    def seams(self) -> list[float]:
        """The times at which the samples do not continue those before."""
        return sorted({*self.gaps, *self.joins})

    def between(self, start: float, end: float) -> "Recording":
        """The stretch from `start` to `end`, in seconds, as a recording of its own."""
        return replace(
            self,
            signals={
                m: replace(s, data=s.data[:, round(start * s.sfreq) : round(end * s.sfreq)])
                for m, s in self.signals.items()
            },
            events=[
                replace(e, onset=e.onset - start, duration=min(e.duration, end - e.onset))
                for e in self.events
                if start <= e.onset < end
            ],
            gaps=[time - start for time in self.gaps if start < time < end],
            bad_spans=[(a - start, b - start) for a, b in self.bad_spans if a < end and b > start],
            run_starts=[time - start for time in self.run_starts if start < time < end],
            joins=[time - start for time in self.joins if start < time < end],
            subjects=[],
            stamps=None,
        )


def warnings_of(content: Recording | Trials) -> list[str]:
    """The list itself, so that a reader can add to it."""
    return content.origin.warnings if isinstance(content, Trials) else content.warnings


def touches_bad_span(
    bad_spans: list[tuple[float, float]], starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Say which of some stretches, given in seconds, a bad span touches."""
    bad_starts, bad_ends = np.sort(np.reshape(bad_spans, (-1, 2)), axis=0).T
    return np.searchsorted(bad_starts, ends) > np.searchsorted(bad_ends, starts, side="right")
