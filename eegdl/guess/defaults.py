"""The classes and the window of trials, where no key gives them."""

import numpy as np

from eegdl.errors import listing
from eegdl.guess.events import as_marks, companions, guess_classes
from eegdl.readers.recording import Event, Recording
from eegdl.trials import natural_sorted
from eegdl.words import typed

LONGEST_GUESSED_WINDOW = 4.0


def default_classes(recording: Recording) -> dict[str, str]:
    """Without `data.events`: the format's cues or else all events, but for a cue's companions."""
    classes = recording.cues or {event.name: event.name for event in recording.events}
    doubles = companions([event for event in recording.events if event.name in classes])
    return {name: label for name, label in classes.items() if name not in doubles}


def default_duration(cues: list[Event], is_cue_on_screen: bool) -> float:
    """The events' own duration, or else the time to the next cue, within a usual trial length.

    In GDF an event's duration is how long the cue was shown, not how long the task lasted.
    """
    durations = [event.duration for event in cues if event.duration >= 0.25]
    if durations and len(durations) == len(cues) and not is_cue_on_screen:
        return float(np.floor(np.median(durations) * 10 + 1e-6) / 10)
    intervals = np.diff([event.onset for event in cues])
    typical = np.median(intervals) if len(intervals) else LONGEST_GUESSED_WINDOW
    return float(np.clip(np.floor(typical * 10) / 10, 0.8, LONGEST_GUESSED_WINDOW))


def unlikely_classes(timelines: list[list[Event]], used: dict[str, str]) -> list[str]:
    """Without `data.events` every event is a class, beeps and crosses too."""
    if len(used) < 3 or any(name != label for name, label in used.items()):
        return []
    guess = guess_classes(as_marks(timelines), used)
    if guess is None or guess.doubt or set(guess.names) == set(used):
        return []
    others = listing(natural_sorted(set(used) - set(guess.names)), 8)
    return [
        f"Every event is taken for a class, but {others} seem to be other markers. "
        f"To leave them out, give {typed('data.events', guess.names)}."
    ]
