"""The classes of a recording whose loader or format has chosen its cues."""

from eegdl.guess.events import companions
from eegdl.readers.recording import Recording


def default_classes(recording: Recording) -> dict[str, str]:
    """Take the format's cues, or else all events, but for the companions of a cue."""
    classes = recording.cues or {event.name: event.name for event in recording.events}
    doubles = companions([event for event in recording.events if event.name in classes])
    return {name: label for name, label in classes.items() if name not in doubles}
