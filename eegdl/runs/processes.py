"""Other processes that work for a run, and end with it. Importing this loads no PyTorch."""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path

import joblib

from eegdl.errors import RunError


def in_pool(size: int, function: Callable[..., None], calls: Iterable[tuple]) -> None:
    """The first failure ends the other workers, which might be waiting for the failed one."""
    # Workers are reused only with the same set-up, so they always find the user's modules.
    set_up = {"initializer": _set_up, "initargs": (os.getpid(), str(Path.cwd()), sys.path[:])}
    pool = joblib.Parallel(size, "loky", batch_size=1, **set_up)
    try:
        pool(joblib.delayed(_call)(function, arguments) for arguments in calls)
    except BrokenExecutor as error:
        raise RunError(
            "A worker or rank was killed, perhaps for lack of memory; fewer jobs need less. "
            "Finished folds are kept; repeat the command with the same out to resume."
        ) from error


def _call(function: Callable[..., None], arguments: tuple) -> None:
    """The pool imports a call while unpickling it, where no `collector_paused` can reach."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    function(*arguments)


def _set_up(parent: int, folder: str, import_path: list[str]) -> None:
    """It ends with its parent: an orphan would write into a folder that is no longer held."""
    gc.disable()  # Until the first call has been imported, which is then a quarter sooner.
    os.chdir(folder)
    sys.path[:] = import_path
    if sys.platform != "win32":
        _exit_when(lambda: os.getppid() != parent, threading.Event())


def _exit_when(condition: Callable[[], bool], is_over: threading.Event) -> None:
    def watch() -> None:
        while not is_over.wait(0.1):
            if condition():
                os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Board:
    """Files by which the processes of a run take numbered tasks, and tell that they are done."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True)

    def take(self, number: int) -> bool:
        try:
            (self.folder / f"{number}.taken").touch(exist_ok=False)
        except (FileExistsError, FileNotFoundError):  # A late worker finds the board gone.
            return False
        return True

    def finish(self, number: int) -> None:
        (self.folder / f"{number}.done").touch()

    def count(self, state: str) -> int:
        return len(list(self.folder.glob(f"*.{state}")))

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """In a worker: end the process as soon as the run fails."""
        is_over = threading.Event()
        _exit_when((self.folder / "stop").exists, is_over)
        try:
            yield
        finally:
            is_over.set()


class Helpers:
    """Calls `start` on a thread after `delay` seconds, so that this process can work meanwhile."""

    def __init__(self, board: Board, start: Callable[[], None], delay: float) -> None:
        self.board, self.error = board, list[BaseException]()

        def guarded() -> None:
            try:
                start()
            except BaseException as error:
                self.error.append(error)

        self.thread = threading.Timer(delay, guarded)

    def __enter__(self) -> "Helpers":
        self.thread.start()
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        """After success, a worker that is still starting is not waited for; it finds no task."""
        self.thread.cancel()
        if kind is not None:
            (self.board.folder / "stop").touch()
            self.thread.join()

    def check(self) -> None:
        if self.error:
            raise self.error[0]

    def wait(self) -> None:
        time.sleep(0.05)
        self.check()
