"""`eegdl predict`."""

import argparse
import warnings

import pandas as pd

from eegdl.cli.applying import check_output, given_keys, recordings_in
from eegdl.decoder import Decoder
from eegdl.errors import InputError, condensed
from eegdl.importing import collector_paused
from eegdl.report.terminal import print_warnings
from eegdl.storage import write_csv


def run(options: argparse.Namespace) -> None:
    check_output(options.out)
    with collector_paused():  # A network brings Lightning in.
        decoder = Decoder.load(options.model, options.allow)
    given = given_keys(options)
    events = given.pop("events", options.events)
    known = decoder.description.reader | given
    paths = [found for path in options.paths for found in recordings_in(path, known)]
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
