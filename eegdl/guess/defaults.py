"""The classes and the window of a recording whose loader or format has chosen its cues."""

from eegdl.errors import listing
from eegdl.guess.events import companions, event_table, guess_classes
from eegdl.guess.windows import default_duration
from eegdl.readers.recording import Event, Recording
from eegdl.trials import natural_sorted
from eegdl.words import typed

__all__ = ["default_classes", "default_duration", "unlikely_classes"]


def default_classes(recording: Recording) -> dict[str, str]:
    """Take the format's cues, or else all events, but for the companions of a cue."""
    classes = recording.cues or {event.name: event.name for event in recording.events}
    doubles = companions([event for event in recording.events if event.name in classes])
    return {name: label for name, label in classes.items() if name not in doubles}


def unlikely_classes(timelines: list[list[Event]], used: dict[str, str]) -> list[str]:
    """Warn if some of the events that are `used` as classes seem to be other markers."""
    if len(used) < 3 or any(name != label for name, label in used.items()):
        return []
    guess = guess_classes(event_table(timelines), used)
    if guess is None or guess.doubt or set(guess.names) == set(used):
        return []
    others = listing(natural_sorted(set(used) - set(guess.names)), 8)
    return [
        f"Every event is taken for a class, but {others} seem to be other markers. "
        f"To leave them out, give {typed('data.events', guess.names)}."
    ]
