"""The one guesser, which `load` and `inspect` both call. It fills only keys that are open.

It works in two steps, as the recordings can be read only once the first is done:

1. `guess_reading` finds out how to read the folder, from its names and a few of its files.
2. `guess_cutting` finds out how to cut trials, from the outlines of all the recordings.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegdl.errors import InputError
from eegdl.guess.answer import Guess, Keys
from eegdl.guess.cutting import guess_trials
from eegdl.guess.outline import Outline
from eegdl.guess.reading import reading_keys_of_bids, reading_keys_of_files
from eegdl.guess.signals import guess_signals
from eegdl.layout.files import checked_root


def guess_reading(options: Mapping[str, Any]) -> Guess:
    """Guess the pattern, variables, source of events, labels and task for `files` or `bids`."""
    given, guess = given_keys(options), Guess()
    if given["name"] == "bids":
        keys = reading_keys_of_bids(Path(str(given.get("root"))).expanduser(), given, guess.notes)
    else:
        keys = reading_keys_of_files(
            checked_root(given.get("root")), given, guess.notes, guess.advice
        )
    guess.keys = {key: value for key, value in keys.items() if key not in given}
    return guess


def guess_cutting(outlines: list[Outline], options: Mapping[str, Any]) -> Guess:
    """Guess the modalities, channels, classes and window, and advise on filter and scale."""
    given, guess = given_keys(options), Guess()
    try:
        if outlines:
            guess_signals(outlines, given, guess)
            guess_trials(outlines, given, guess)
    except InputError as error:
        guess.why_not = guess.why_not or str(error)
    return guess


def given_keys(options: Mapping[str, Any]) -> Keys:
    """Leave out the keys that are open: those that are None, and `labels=auto`."""
    return {
        key: value
        for key, value in options.items()
        if value is not None and (key, value) != ("labels", "auto")
    }
