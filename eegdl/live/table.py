"""Writing the rows of `eegdl predict` one at a time."""

import csv
from collections.abc import Sequence
from pathlib import Path

from eegdl.decoder.stream import Prediction
from eegdl.storage import as_cell


class TableWriter:
    """Each row reaches the file at once, so another program can follow it."""

    def __init__(self, path: Path, classes: Sequence[str]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
        self._row("file", "trial", "onset", "predicted", *(f"p_{name}" for name in classes))

    def write(self, file: str, prediction: Prediction) -> None:
        shares = prediction.probabilities.values()
        self._row(file, prediction.trial, prediction.onset, prediction.predicted, *shares)

    def close(self) -> None:
        self._file.close()

    def _row(self, *cells: object) -> None:
        csv.writer(self._file).writerow(map(as_cell, cells))
        self._file.flush()
