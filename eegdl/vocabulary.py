"""The words by which people name subjects, sessions and runs."""

import re
import unicodedata

_IDS = {
    # `groups` is scikit-learn's word.
    "subject": "sub|subj|subject|participant|person|patient|user|volunteer|groups",
    "session": "ses|sess|session",
    "run": "run|block",
}


def id_kind(name: str) -> str | None:
    """`subject`, `session` or `run`, for a column or an array that holds such ids."""
    form = r"({})s?([ _-]?(ids?|no|num|number))?"
    plain = name.strip().casefold()
    return next((kind for kind, x in _IDS.items() if re.fullmatch(form.format(x), plain)), None)


def spelling_key(name: str) -> str:
    """The same for names that differ only in case, width, leading zeros or a full stop."""
    return unicodedata.normalize("NFKC", name).casefold().lstrip("0").rstrip(".")
