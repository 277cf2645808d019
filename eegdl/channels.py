"""Matching channel names across the spellings that devices use."""

import re
from collections.abc import Sequence

from eegdl.errors import InputError, listing

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def canonical(name: str) -> str:
    """Reduce a name to what identifies the electrode: `EEG T3-Ref` and `T7..` both give `t7`."""
    bare = name.strip().strip(".").casefold()
    bare = re.sub(r"^eeg[ .:_-]+(?=\D)", "", bare)
    bare = re.sub(r"-(ref|le|avg)$", "", bare).strip()
    return _OLD_NAMES.get(bare, bare)


def find_channels(wanted: Sequence[str], available: Sequence[str], source: str) -> list[int]:
    """Give the position in `available` of each wanted name; an exact spelling wins."""
    keys = [canonical(name) for name in available]
    matches = {
        name: [i for i, other in enumerate(available) if other == name]
        or [i for i, key in enumerate(keys) if key == canonical(name)]
        for name in wanted
    }
    if missing := [name for name, found in matches.items() if not found]:
        raise InputError(
            f"{source} has no channel {listing(missing)}. Its channels are: "
            f"{listing(available, 70)}. When training, choose among them with data.channels; "
            "data.channel_names gives them other names."
        )
    for name, found in matches.items():
        if len(found) > 1:
            raise InputError(
                f"{source}: channel {name} could be any of {listing(available[i] for i in found)}."
                " Give its exact name."
            )
    return [matches[name][0] for name in wanted]


def spread(count: int, most: int) -> list[int]:
    """Up to `most` positions among `count`, evenly apart."""
    size = min(count, most)
    return [round(i * (count - 1) / max(size - 1, 1)) for i in range(size)]
