"""Running a study's tasks: in this process, spread over a pool, or each on several ranks."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import joblib
import torch
from filelock import FileLock, Timeout
from lightning.pytorch.utilities import rank_zero_only
from torch import distributed

from eegdl.errors import InputError, RunError
from eegdl.runs.progress import Progress
from eegdl.runs.study import Study
from eegdl.runs.tasks import Task, all_tasks, run_task
from eegdl.training import ranks
from eegdl.training.store import InputStore
from eegdl.training.trainers import WORK, device_at, device_ids, device_type

_stores: dict[tuple[str, torch.device], InputStore] = {}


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


def n_ranks(study: Study) -> int:
    options = study.settings.trainer_options
    count = len(device_ids(options)) * options["num_nodes"]
    if options["num_nodes"] > 1 and not ranks.together():
        raise InputError("trainer.num_nodes above 1 needs torchrun; see docs/cloud.md.")
    if count > 1 and study.settings.plan.family != "network":
        raise InputError(
            f"Several trainer.devices train one network, and model={study.settings.plan.model.name}"
            " is not one. Use jobs=N to spread its folds."
        )
    return count


def run_tasks(study: Study, folder: Path, tasks: list[Task], visible: bool) -> None:
    options, jobs = study.settings.trainer_options, study.settings.jobs
    if jobs == "auto":
        jobs = len(_pool_devices(options))
    jobs = min(int(jobs), len(tasks))
    if not tasks:
        return
    if ranks.together() or (n_ranks(study) == 1 and jobs == 1):
        _run_here(study, folder, tasks, visible)
    elif (world := n_ranks(study)) > 1:
        rendezvous = (folder / WORK / f"ranks-{study.token}").absolute()
        arguments = (study, folder.absolute(), tasks, visible, world, rendezvous)
        for _ in _in_pool(world, _run_rank, ((rank, *arguments) for rank in range(world))):
            pass
    else:
        calls = ((study, folder.absolute(), task, jobs) for task in tasks)
        with _progress(study, tasks, visible) as progress:
            for _ in _in_pool(jobs, _run_pooled, calls):
                progress.advance()


def _progress(study: Study, tasks: list[Task], visible: bool) -> Progress:
    return Progress(len(all_tasks(study)), len(tasks), visible and ranks.is_first())


def _pool_devices(options: dict[str, Any]) -> list[torch.device]:
    """Every GPU, unless `trainer.devices` names one."""
    if device_type(options) == "cuda" and not isinstance(options["devices"], list):
        return [device_at(options, index) for index in range(torch.cuda.device_count())]
    return [device_at(options, device_ids(options)[0])]


def _rank_device(options: dict[str, Any]) -> torch.device:
    local_rank = int(os.environ.get("LOCAL_RANK", 0)) if len(device_ids(options)) > 1 else 0
    return device_at(options, device_ids(options)[local_rank])


def _connect(options: dict[str, Any], **how: Any) -> None:
    device = _rank_device(options)
    if device.type == "cuda":
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if device.type == "cuda" else "gloo", **how)


@contextmanager
def _threads(count: int | None) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count or before)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _run_here(study: Study, folder: Path, tasks: list[Task], visible: bool) -> None:
    store = study.store(_rank_device(study.settings.trainer_options))
    with _threads(study.settings.threads), _progress(study, tasks, visible) as progress:
        for task in tasks:
            run_task(study, store, folder, task, progress)
            progress.advance()


def _in_pool(size: int, function: Callable[..., None], calls: Iterable[tuple]) -> Iterator[None]:
    """The first failure ends the other workers, which might be waiting for the failed one."""
    # Workers are reused only with the same set-up, so they always find the user's modules.
    set_up = {
        "initializer": _set_up_worker,
        "initargs": (os.getpid(), str(Path.cwd()), sys.path[:]),
    }
    pool = joblib.Parallel(size, "loky", return_as="generator_unordered", batch_size=1, **set_up)
    try:
        yield from pool(joblib.delayed(function)(*arguments) for arguments in calls)
    except BrokenExecutor as error:
        raise RunError(
            "A worker or rank was killed, perhaps for lack of memory. Finished folds are kept; "
            "repeat the command with the same out to resume."
        ) from error


def _set_up_worker(parent: int, folder: str, import_path: list[str]) -> None:
    """It ends with its parent: an orphan would write into a folder that is no longer held."""
    os.chdir(folder)
    sys.path[:] = import_path

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()


def _run_pooled(study: Study, folder: Path, task: Task, jobs: int) -> None:
    with _free_slot(folder / WORK, jobs) as slot, _threads(study.settings.threads):
        devices = _pool_devices(study.settings.trainer_options)
        device = devices[slot % len(devices)]
        if (study.token, device) not in _stores:
            _stores.clear()
            _stores[study.token, device] = study.store(device)
        run_task(study, _stores[study.token, device], folder, task)


@contextmanager
def _free_slot(folder: Path, count: int) -> Iterator[int]:
    """A number that no other worker holds now, to choose a GPU by."""
    for slot in cycle(range(count)):
        try:
            held = FileLock(folder / f"slot-{slot}.lock", timeout=0).acquire()
        except Timeout:
            continue
        with held:
            yield slot
        return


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
    store = distributed.FileStore(str(rendezvous), world)
    _connect(study.settings.trainer_options, store=store, rank=rank, world_size=world)
    try:
        _run_here(study, folder, tasks, visible)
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
