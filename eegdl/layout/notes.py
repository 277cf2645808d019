"""The words with which a note about a folder starts, if it needs the user's attention."""

UNSURE = "Unsure: "
"""A guess may be wrong. The note asks a question, and gives the key for the other answer."""

NO_EFFECT = "No effect: "
"""Something that the user said is not used."""

ADVICE = "Advice: "
"""A key would help, but it changes the samples, and so it is applied only if it is given."""


def is_warning(note: str) -> bool:
    return note.startswith((UNSURE, NO_EFFECT))
