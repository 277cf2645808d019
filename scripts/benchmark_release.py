"""Time the whole command `train.py model=auto` here and in another checkout, one after the other.

Usage: python scripts/benchmark_release.py DATA CHECKOUT [SET ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from timing import print_table

SETS = {
    "bci2b_epochs": ["data=bci2b"],
    "physionet": ["data=physionet"],
    "shin_nirs_arithmetic": ["data=files", "protocol=cross_session"],
    "msu_schizophrenia": ["data=msu"],
    "muse_n170": [
        "data=files",
        "data.events={1:house,2:face}",
        "data.window=[0,0.8]",
        "data.bandpass=[1,30]",
        "protocol=cross_run",
    ],
}


def train(checkout: Path, words: list[str]) -> tuple[float, float]:
    """The balanced accuracy, and the seconds."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "train.py", "model=auto", "report=false", *words, f"out={out}"]
        env, start = os.environ | {"PYTHONPATH": str(checkout)}, time.perf_counter()
        subprocess.run(command, cwd=checkout, env=env, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        return json.loads(Path(out, "metrics.json").read_text())["balanced_accuracy"], seconds


def rows(data: str, other: str, *names: str) -> Iterator[list[str]]:
    for name in names or SETS:
        words = [*SETS[name], f"data.root={Path(data, name).resolve()}", "data.cache=false"]
        then, now = (
            train(path.resolve(), words) for path in (Path(other), Path(__file__).parents[1])
        )
        cells = (f"{score:.3f} in {seconds:.0f} s" for score, seconds in (then, now))
        yield [name, *cells, f"{now[1] / then[1]:.2f}"]


if __name__ == "__main__":
    print_table(["Set", "The other checkout", "This one", "Share of the time"], rows(*sys.argv[1:]))
