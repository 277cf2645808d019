"""`eegdl predict`."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from eegdl.cli.main import FLAGS
from eegdl.decoder import Decoder
from eegdl.decoder.description import READER_KEYS
from eegdl.discovery.files import new_recordings
from eegdl.errors import InputError, condensed, listing
from eegdl.importing import collector_paused
from eegdl.readers.options import ReadOptions, reading_keys
from eegdl.report.terminal import print_warnings
from eegdl.storage import write_csv

_HEADER = b"file,trial,onset,predicted"


def run(options: argparse.Namespace) -> None:
    _check_output(options.out)
    with collector_paused():  # A network brings Lightning in.
        decoder = Decoder.load(options.model, options.allow)
    given = _reading_keys(options)
    events = given.pop("events", options.events)
    known = decoder.description.reader | given
    paths = [found for path in options.paths for found in _recordings(path, known)]
    if options.fnirs and len(options.fnirs) != len(paths):
        raise InputError(f"--fnirs names {len(options.fnirs)} files for {len(paths)} recordings.")
    sources = list(zip(paths, options.fnirs, strict=True)) if options.fnirs else paths
    how = {
        "events": events,
        "step": options.step,
        "min_confidence": options.min_confidence,
        **given,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = pd.concat([decoder.predict(source, **how) for source in sources])
    write_csv(options.out, table)
    print_warnings([*condensed(str(each.message) for each in caught), *decoder.description.marks])
    counts = ", ".join(
        f"{name or 'no answer'}: {n}" for name, n in table["predicted"].value_counts().items()
    )
    print(f"Wrote {len(table)} predictions to {options.out} ({counts}).")


def _check_output(path: Path) -> None:
    """Recordings can be CSV too, so only earlier predictions are replaced."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(len(_HEADER)) != _HEADER:
                raise InputError(f"--out {path} exists and holds no predictions. Choose another.")


def _reading_keys(options: argparse.Namespace) -> dict[str, Any]:
    """Of a study's file only the keys for reading count; any other that is typed is refused."""
    if not options.overrides:  # Hydra is slow to load.
        return {key: x for key in FLAGS if (x := getattr(options, key)) is not None}
    from eegdl.cli.overrides import data_keys, key_of

    given, _ = data_keys(options)
    typed = [key_of(word) for word in options.overrides if key_of(word) != "data"]
    allowed = [f"data.{key}" for key in ("events", *READER_KEYS)]
    if fixed := [key for key in typed if ".".join(key.split(".")[:2]) not in allowed]:
        raise InputError(
            f"{fixed[0]} was fixed in training. eegdl predict takes the keys that say how to read "
            f"a file: {listing(allowed)}."
        )
    keys = {key: value for key, value in given.items() if key in READER_KEYS}
    if "data.events" in typed:
        events = given["events"]
        keys["events"] = list(events) if isinstance(events, list | dict) else [events]
    return keys


def _recordings(path: Path, keys: dict[str, Any]) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    entries = new_recordings(path, keys.get("pattern"), ReadOptions(**reading_keys(keys)))
    return [entry.path if path.is_dir() or entry.channels else path for entry in entries]
