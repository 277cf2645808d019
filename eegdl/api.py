"""`evaluate`: what `eegdl train` does, for Python programs."""

from pathlib import Path
from typing import Any

from eegdl.catalogue import Spec
from eegdl.errors import check_choice
from eegdl.evaluation.folder import Run
from eegdl.evaluation.running import run_study
from eegdl.evaluation.settings import Settings
from eegdl.evaluation.study import Study
from eegdl.evaluation.workers import join_launched_ranks
from eegdl.report import terminal
from eegdl.trials import Trials


def evaluate(
    trials: Trials,
    model: Spec | None = None,
    protocol: Spec | None = None,
    *,
    verbose: bool = True,
    **options: Any,
) -> Run | None:
    """Train and score a model, and return the run: its `metrics`, `predictions` and `folder`.

    A choice is a name, or a mapping of `name` and options: `model={"name": "eegnet", "lr": 0.01}`.
    `options` are the other keys of the command line: transform, head, trainer, tune, init, align,
    embeddings, seed, out, jobs, threads, memory, checkpoint_seconds and report.
    Under torchrun, ranks other than the first get None.
    """
    for key in options:
        check_choice("evaluate: keyword", key, Settings.keys())
    return train(trials, Settings(model, protocol, **options), verbose)


def train(trials: Trials, settings: Settings, verbose: bool = True) -> Run | None:
    join_launched_ranks(settings.trainer_options)
    study = Study(trials, settings)

    def on_start(folder: Path, n_done: int) -> None:
        if verbose:
            terminal.print_start(study, folder, n_done)

    def on_finish(run: Run) -> None:
        if settings.report:
            from eegdl.report.writing import write_report

            write_report(run)
        if verbose:
            terminal.print_run(run)

    return run_study(study, verbose, on_start, on_finish)
