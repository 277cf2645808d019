"""What the guesser hands to `load` and to `inspect`."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Keys = dict[str, Any]
"""`data.*` keys, without the `data.`."""


@dataclass
class Guess:
    """The keys that were left open, and what the user should know of them.

    Attributes:
        keys: the guesses, which `load` applies and `inspect` prints.
        advice: keys that the data can do without, but is better with, such as a filter. `inspect`
            prints them too, but `load` only names them.
        notes: what was assumed, in sentences.
        trials: the ids, label, file and onset of each trial that the keys give, if that is known.
        why_not: why the recordings cannot be trained on. They may still be loaded.
    """

    keys: Keys = field(default_factory=dict)
    advice: Keys = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    trials: pd.DataFrame | None = None
    why_not: str | None = None
