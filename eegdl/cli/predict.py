"""`eegdl predict`."""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from eegdl.cli.inspect import reader_options
from eegdl.decoder import Decoder
from eegdl.discovery.walking import find_recordings
from eegdl.errors import InputError
from eegdl.report.terminal import print_warnings
from eegdl.storage import write_csv

_HEADER = b"file,trial,onset,predicted"


def run(options: argparse.Namespace) -> None:
    _check_output(options.out)
    decoder = Decoder.load(options.model, options.allow)
    paths = [found for path in options.paths for found in _recordings(path)]
    if options.fnirs and len(options.fnirs) != len(paths):
        raise InputError(f"--fnirs names {len(options.fnirs)} files for {len(paths)} recordings.")
    sources = list(zip(paths, options.fnirs, strict=True)) if options.fnirs else paths
    how = {"events": options.events, "step": options.step, **reader_options(options)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = pd.concat([decoder.predict(source, **how) for source in sources])
    write_csv(options.out, table)
    print_warnings([*(str(warning.message) for warning in caught), *decoder.description.marks])
    counts = ", ".join(f"{name}: {n}" for name, n in table["predicted"].value_counts().items())
    print(f"Wrote {len(table)} predictions to {options.out} ({counts}).")


def _check_output(path: Path) -> None:
    """Recordings can be CSV too, so only earlier predictions are replaced."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(len(_HEADER)) != _HEADER:
                raise InputError(f"--out {path} exists and holds no predictions. Choose another.")


def _recordings(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    found = find_recordings(path) if path.is_dir() else [path]
    if not found:
        raise InputError(f"{path} holds no recording that eegdl can read.")
    return found
