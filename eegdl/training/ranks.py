"""Agreement among the processes that train one model; with one process, all of it is trivial."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any, TypeVar

from torch import distributed

T = TypeVar("T")

_PATIENCE = timedelta(days=7)


def together() -> bool:
    return distributed.is_available() and distributed.is_initialized()


def is_first() -> bool:
    return not together() or distributed.get_rank() == 0


def wait_for_first() -> None:
    """Return once the first rank has come here too, however long it works alone.

    Waiting in a collective would run into NCCL's ten minutes, which should stay to end real hangs.
    """
    store = distributed.distributed_c10d._get_default_store()
    calls = store.add(f"eegdl/calls/{distributed.get_rank()}", 1)
    if is_first():
        store.set(f"eegdl/reached/{calls}", "yes")
    else:
        store.wait([f"eegdl/reached/{calls}"], _PATIENCE)


def from_first(compute: Callable[[], T]) -> T:
    """Run `compute` on the first rank alone, and give its result to every rank."""
    if not together():
        return compute()
    box: list[Any] = [compute() if is_first() else None]
    wait_for_first()
    distributed.broadcast_object_list(box)
    return box[0]
