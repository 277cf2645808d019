"""Loading the large libraries sooner."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Import without searching the libraries' objects for garbage, now and at exit."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()
