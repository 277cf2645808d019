"""Running a study's tasks: in this process, spread over a pool, or each on several ranks."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.utilities import rank_zero_only
from threadpoolctl import threadpool_limits
from torch import distributed

from eegdl.errors import InputError, RunError
from eegdl.runs.placement import cores, job_store, n_jobs, n_ranks, rank_device
from eegdl.runs.processes import Board, Helpers, in_pool
from eegdl.runs.progress import Progress
from eegdl.runs.study import Study
from eegdl.runs.tasks import Task, all_tasks, result_path, run_task
from eegdl.training import ranks
from eegdl.training.trainers import WORK, device_ids

_SECONDS_ALONE = 0.5


def join_launched_ranks(options: dict[str, Any]) -> None:
    """Under torchrun, connect to the other ranks and take the device counts from it."""
    if "TORCHELASTIC_RUN_ID" not in os.environ or int(os.environ["WORLD_SIZE"]) == 1:
        return
    local = int(os.environ["LOCAL_WORLD_SIZE"])
    if len(device_ids(options)) != local:
        options["devices"] = local
    options["num_nodes"] = int(os.environ["WORLD_SIZE"]) // local
    if not ranks.together():
        _connect(options)


def run_tasks(study: Study, folder: Path, tasks: list[Task], visible: bool) -> None:
    if not tasks:
        return
    if (world := n_ranks(study)) > 1 and not ranks.together():
        rendezvous = (folder / WORK / f"ranks-{study.token}").absolute()
        arguments = (study, folder.absolute(), tasks, visible, world, rendezvous)
        in_pool(world, _run_rank, ((rank, *arguments) for rank in range(world)))
    elif world > 1 or (jobs := n_jobs(study)) == 1:
        _run_here(study, folder, tasks, visible)
    else:
        _run_shared(study, folder, tasks, visible, jobs)


def _progress(study: Study, tasks: list[Task], visible: bool) -> Progress:
    return Progress(len(all_tasks(study)), len(tasks), visible and ranks.is_first())


def _connect(options: dict[str, Any], **how: Any) -> None:
    device = rank_device(options)
    if device.type == "cuda":
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if device.type == "cuda" else "gloo", **how)


@contextmanager
def _threads(count: int | None) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count or before)
    try:
        with threadpool_limits(count, "blas") if count else nullcontext():
            yield
    finally:
        torch.set_num_threads(before)


def _run_here(study: Study, folder: Path, tasks: list[Task], visible: bool) -> None:
    store = study.store(rank_device(study.settings.trainer_options))
    with _threads(study.settings.threads), _progress(study, tasks, visible) as progress:
        for task in tasks:
            run_task(study, store, folder, task, progress)
            progress.advance()


def _run_shared(study: Study, folder: Path, tasks: list[Task], visible: bool, jobs: int) -> None:
    """This process works from the start, and the others join in once they have loaded.

    By default a run that is over in a moment starts none. If `jobs` was given, each gets a task.
    """
    threads = study.settings.threads or max(cores() // jobs, 1)
    is_given = study.settings.jobs != "auto"
    board = Board((folder / WORK / f"tasks-{study.token}").absolute())
    slots = range(1, min(jobs, len(tasks)))
    calls = [(study, folder.absolute(), tasks, board, threads, slot, jobs) for slot in slots]

    def start() -> None:
        if board.count("taken") < len(tasks):
            in_pool(len(calls) + 1, _help, calls)

    mine = [i for i in range(len(tasks)) if not (is_given and i in slots)]
    store = job_store(study, 0, jobs)
    with (
        _threads(threads),
        _progress(study, tasks, visible) as progress,
        Helpers(board, start, 0 if is_given else _SECONDS_ALONE) as helpers,
    ):
        for number in filter(board.take, mine):
            run_task(study, store, folder, tasks[number], progress)
            board.finish(number)
            helpers.check()
            progress.reach(board.count("done"))
        while (n_done := board.count("done")) < len(tasks):
            progress.reach(n_done)
            helpers.wait()


def _help(
    study: Study, folder: Path, tasks: list[Task], board: Board, threads: int, slot: int, jobs: int
) -> None:
    store = job_store(study, slot, jobs)
    with board.until_stopped(), _threads(threads):
        for number in range(slot, len(tasks)):
            # The board is taken down file by file, when every result is there.
            if not result_path(study, folder, tasks[number]).exists() and board.take(number):
                run_task(study, store, folder, tasks[number])
                board.finish(number)


def _run_rank(
    rank: int,
    study: Study,
    folder: Path,
    tasks: list[Task],
    visible: bool,
    world: int,
    rendezvous: Path,
) -> None:
    before = dict(os.environ)
    numbers = {"RANK": rank, "LOCAL_RANK": rank, "GROUP_RANK": 0, "WORLD_SIZE": world}
    os.environ.update({name: str(value) for name, value in numbers.items()})
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
        os.environ.setdefault("NCCL_SOCKET_IFNAME", "lo")
    store = distributed.FileStore(str(rendezvous), world)
    _connect(study.settings.trainer_options, store=store, rank=rank, world_size=world)
    try:
        _run_here(study, folder, tasks, visible)
        ranks.wait_for_first()
        distributed.barrier()
    except (InputError, OSError):
        raise
    except Exception as error:
        raise RunError(f"Rank {rank} failed: {error}") from error
    # After a failure the group stays up, or another rank's lost connection could hide the cause.
    distributed.destroy_process_group()
    # Lightning remembers the rank, and this worker's next task may be no rank's.
    rank_zero_only.rank = 0  # type: ignore[attr-defined]
    os.environ.clear()
    os.environ.update(before)
