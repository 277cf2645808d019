"""Agreement among the processes that train one model; with one process, all of it is trivial."""

from collections.abc import Callable
from typing import Any, TypeVar

from torch import distributed

T = TypeVar("T")


def together() -> bool:
    return distributed.is_available() and distributed.is_initialized()


def is_first() -> bool:
    return not together() or distributed.get_rank() == 0


def from_first(compute: Callable[[], T]) -> T:
    """Run `compute` on the first rank alone, and give its result to every rank."""
    if not together():
        return compute()
    box: list[Any] = [compute() if is_first() else None]
    distributed.broadcast_object_list(box)
    return box[0]
