"""`eegdl compare`: paired tests between runs."""

import argparse

from eegdl.errors import InputError
from eegdl.evaluation.comparison import Comparison
from eegdl.report.comparing import report_comparison
from eegdl.runs.folder import Run, find_runs, new_folder


def run(options: argparse.Namespace) -> None:
    runs, left_out, sweeps = [], [], []
    for path in options.runs:
        if (path / "provenance.json").exists():
            runs.append(Run(path))
            continue
        found, reasons = find_runs(path)
        if not found:
            raise InputError(f"{path} is neither a run's folder nor a folder of finished runs.")
        runs += found
        left_out += reasons
        sweeps.append(path)
    distinct = {each.folder.resolve(): each for each in runs}
    comparison = Comparison(list(distinct.values()), options.metric)
    is_one_sweep = sweeps and len(options.runs) == 1
    folder = options.out or (sweeps[0] / "comparison" if is_one_sweep else new_folder("comparison"))
    report_comparison(comparison, folder, left_out)
