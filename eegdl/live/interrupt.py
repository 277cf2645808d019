"""Ending a block at Ctrl-C."""

import _thread
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def until_ctrl_c() -> Iterator[None]:
    """Python discards a Ctrl-C that comes inside a `__del__`, where pylsl closes its connections.

    Such a one is sent again a moment later.
    """
    usual = sys.unraisablehook

    def resend(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            usual(unraisable)

    sys.unraisablehook = resend
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        sys.unraisablehook = usual
