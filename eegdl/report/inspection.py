"""The page that `eegdl inspect --html` writes: a look at a folder before training."""

from pathlib import Path

import pandas as pd

from eegdl.datasets.inspection import Findings
from eegdl.errors import InputError
from eegdl.layout.notes import UNSURE
from eegdl.report import recording_figures
from eegdl.report.canvas import drawing
from eegdl.report.pages import embedded, render
from eegdl.report.table import Table
from eegdl.storage import write_text
from eegdl.trials import natural_sorted

_SIGNATURE = b'<meta name="generator" content="eegdl inspect">'


def write_inspection(found: Findings, command: str | None, path: Path) -> None:
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if _SIGNATURE not in file.read(1000):
                raise InputError(f"--html {path} exists and is no page of inspect. Choose another.")
    with drawing():
        pictures = {
            "events": recording_figures.time_lines(found),
            "signal": recording_figures.signals(found),
            "spectra": recording_figures.spectra(found),
        }
        figures = {
            part: [embedded(x.caption, x.sheet.svg()) for x in own]
            for part, own in pictures.items()
        }
    page = render(
        "inspection.html",
        facts=found.facts,
        why_not=found.why_not,
        command=command,
        questions=[note.removeprefix(UNSURE) for note in found.notes if note.startswith(UNSURE)],
        notes=[note for note in found.notes if not note.startswith(UNSURE)],
        trials=None if found.trials is None else _trials_by_person(found.trials),
        figures=figures,
    )
    write_text(path, page)


def _trials_by_person(trials: pd.DataFrame) -> Table:
    counts = pd.crosstab(trials["subject"], trials["label"])
    counts = counts.loc[natural_sorted(counts.index), natural_sorted(counts.columns)]
    files = trials.groupby("subject")["file"].nunique()
    rows = [[name, str(files[name]), *map(str, own)] for name, own in counts.iterrows()]
    rows.append(["all", str(trials["file"].nunique()), *map(str, counts.sum())])
    return Table("Trials by person and class", ["person", "recordings", *counts.columns], rows)
