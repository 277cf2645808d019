"""Writing `key=value` words so that they work as typed."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

TAKEN_AS_TEXT = ("data.root", "data.pattern", "data.event_file", "out", "init")
"""The keys whose values the command line takes as they are, with no grammar."""

_RESERVED = ("true", "false", "null", "inf", "nan")


def quoted(text: str) -> str:
    """Put text in quotes, as the command line's grammar needs."""
    escaped = re.sub(r"(\\*)('|\Z)", lambda m: 2 * m[1] + ("\\'" if m[2] else ""), text)
    return f"'{escaped}'"


def as_override(value: Any) -> str:
    """Write a value so that Hydra reads back the same text, number, list or mapping."""
    if isinstance(value, Mapping):
        pairs = (f"{_as_key(str(key))}:{as_override(item)}" for key, item in value.items())
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_override, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if not isinstance(value, str):
        return f"{value:.10g}"
    is_plain = re.fullmatch(r"[A-Za-z/][\w/.-]*|\.+/[\w/.-]*|0|-?[1-9]\d*", value, re.ASCII)
    if is_plain and value.casefold() not in _RESERVED:
        return value
    if not re.search(r'["\\$]', value):  # These read better inside the shell's own quotes.
        return f'"{value}"'
    return quoted(re.sub(r"(\\*)\$\{", r"\1\1\\${", value))


def _as_key(name: str) -> str:
    """Hydra takes no quotes round a key, only backslashes inside it."""
    return re.sub(r"([\\()\[\]{}:=, \t])", r"\\\1", name)


def as_word(key: str, value: Any) -> str:
    """One argument of a command, before the shell's quoting."""
    is_pattern = key in TAKEN_AS_TEXT and isinstance(value, str) and "{" in value
    if is_pattern and "$" not in value and value[0] not in "'\"":
        return f"{key}={value}"
    return f"{key}={as_override(value)}"


def typed(key: str, value: Any) -> str:
    """The same, quoted for the shell: what a message names as a remedy."""
    return shlex.quote(as_word(key, value))
