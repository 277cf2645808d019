"""A whole run, from trials to a finished folder."""

import shutil
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import torch

from eegdl.evaluation.fold_runner import WORK, pending_tasks, result_path
from eegdl.evaluation.folder import Run, claimed, new_folder
from eegdl.evaluation.insight import save_inputs
from eegdl.evaluation.results import write_results
from eegdl.evaluation.study import Study
from eegdl.evaluation.workers import n_ranks, run_tasks
from eegdl.storage import read_json
from eegdl.training import ranks
from eegdl.training.store import InputStore


def run_study(
    study: Study,
    visible: bool,
    on_start: Callable[[Path, int], None],
    on_finish: Callable[[Run], None],
) -> Run | None:
    """Run what is not yet done. Under torchrun, only the first rank gets the result.

    `on_start` is given the folder and the number of tasks found finished. `on_finish` is called
    while the folder is still held.
    """
    settings = study.settings
    n_ranks(study)
    with ExitStack() as stack:

        def claim() -> Path:
            label = "_".join([settings.plan.model.name, study.trials.origin.name])
            folder = new_folder(label) if settings.out is None else Path(str(settings.out))
            folder = folder.expanduser()
            config = study.config() | {"out": str(folder)}
            stack.enter_context(claimed(folder, config, study.data_record()))
            (folder / WORK / "shared").mkdir(parents=True, exist_ok=True)
            return folder

        folder = ranks.from_first(claim)
        tasks = ranks.from_first(lambda: pending_tasks(study, folder))
        n_folds, n_permutations = len(study.split.folds), study.controls.permutations
        if ranks.is_first():
            on_start(folder, n_folds + n_permutations - len(tasks))
        run_tasks(study, folder, tasks, visible)
        if not ranks.is_first():
            return None
        if settings.report:
            store = InputStore(study.trials, torch.device("cpu"))
            transform, n_classes = settings.plan.transform, len(study.classes)
            save_inputs(folder / "inputs.npz", store, transform, study.codes(), n_classes)
        results = [read_json(result_path(study, folder, ("fold", i))) for i in range(n_folds)]
        permuted = [
            read_json(result_path(study, folder, ("permutation", i)))["balanced_accuracy"]
            for i in range(n_permutations)
        ]
        write_results(folder, study, results, permuted)
        shutil.rmtree(folder / WORK)
        run = Run(folder)
        on_finish(run)
        return run
