"""The one setting of the C allocator that training on a CPU needs."""

import ctypes
import os
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def keep_freed_memory() -> None:
    """Stop glibc from giving each step's activations back to the system, to fault them in again.

    That costs about a tenth of a run. The values are those that glibc itself would end at after
    freeing one large block (`man mallopt`); thresholds set in the environment are left alone.
    """
    is_set = {"MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"} & set(os.environ)
    if platform.libc_ver()[0] == "glibc" and not is_set:
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 31 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 62 * 2**20)
