"""`eegdl inspect`."""

import argparse
import json
import shlex
from typing import Any

from eegdl.discovery.describe import describe
from eegdl.errors import listing


def reader_options(options: argparse.Namespace) -> dict[str, Any]:
    names = ("sfreq", "unit", "marker", "encoding")
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def run(options: argparse.Namespace) -> None:
    facts = describe(options.path, **reader_options(options))
    overrides = facts.pop("overrides")
    command = shlex.join(["eegdl", "train", *overrides]) if overrides else None
    if options.json:
        print(json.dumps(facts | {"command": command}, indent=2))
        return
    why_not = facts.pop("why_not", None)
    sentences = [*facts.pop("notes", ()), *(f"Warning: {w}" for w in facts.pop("warnings", ()))]
    for name, value in facts.items():
        is_repeat = name == "signal_channels" and value == facts["channels"]
        if not is_repeat and (value or name == "events"):
            print(f"{name.replace('_', ' ') + ':':<17}{_in_words(name, value)}")
    for sentence in sentences:
        print(sentence)
    print(f"\nTo train on it:\n{command}" if command else f"\nNot ready to train on: {why_not}")


def _in_words(name: str, value: Any) -> str:
    if isinstance(value, dict):
        return listing(f"{key} ({_in_words('', item)})" for key, item in value.items())
    if isinstance(value, list):
        return listing((_in_words(name, item) for item in value), 70 if name == "channels" else 12)
    if isinstance(value, float):
        return f"{value:g}" + {"sfreq": " Hz", "rates": " Hz", "duration": " s"}.get(name, "")
    return str(value)
