"""Reading a pickled dict of NumPy arrays, from Python 2 or 3, without running anything in it.

Calls in the file are only written down, never made. Arrays are then built from checked parts,
so even NumPy's own unpickling code never sees the file.
"""

import io
import math
import pickle
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegdl.errors import InputError

MAX_BYTES = 2**30
_MAX_STEPS = 100_000

_NAMES = re.compile(
    r"numpy\.(dtype|ndarray|_?core\.(multiarray\.(_reconstruct|scalar)|numeric\._frombuffer))"
    r"|_codecs\.encode"
)
_REFUSED_STEPS = (
    *(pickle.INST, pickle.OBJ, pickle.NEWOBJ, pickle.NEWOBJ_EX, pickle.EXT1, pickle.EXT2),
    *(pickle.EXT4, pickle.PERSID, pickle.BINPERSID, pickle.NEXT_BUFFER, pickle.READONLY_BUFFER),
    *(pickle.EMPTY_SET, pickle.ADDITEMS, pickle.FROZENSET),
)


def read_arrays(path: str | Path) -> dict[str, np.ndarray]:
    """Give the arrays of a pickled dict, read-only; plain values beside them are left out."""
    path = Path(path)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES / 2**30:g} GB")
        content = _Unpickler(path.read_bytes()).load()
        if not isinstance(content, dict):
            raise ValueError("it does not hold a dict")
        return {
            _as_bytes(key).decode("latin-1"): _array(value)
            for key, value in content.items()
            if isinstance(value, _Call) and value.name != "scalar"
        }
    except Exception as error:  # A damaged pickle can raise an error of any type.
        raise InputError(
            f"{path} cannot be read as a pickle of NumPy arrays: {str(error) or 'it is cut short'}."
            " Nothing in it was run. Get the original file again."
        ) from error


@dataclass(repr=False, eq=False)
class _Call:
    name: str
    arguments: tuple[Any, ...]
    state: Any = None


def _note_call(name: str, *arguments: Any) -> _Call:
    return _Call(name, arguments)


class _Unpickler(pickle._Unpickler):
    """The Python implementation, as the C one allocates whatever sizes a file claims."""

    stack: list[Any]

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content), encoding="bytes")
        self.n_steps = 0
        steps: dict[int, Any] = {
            **self.dispatch,
            pickle.BUILD[0]: _Unpickler._build,
            # Read as bytes: the usual step would first allocate the length claimed.
            pickle.BYTEARRAY8[0]: self.dispatch[pickle.BINBYTES8[0]],
        }
        self.dispatch = {  # type: ignore[misc]
            code: partial(_Unpickler._checked, code=bytes([code]), step=step)
            for code, step in steps.items()
        }

    def find_class(self, module: str, name: str) -> Any:
        if not _NAMES.fullmatch(f"{module}.{name}"):
            raise ValueError(f"it asks for {module}.{name}, which is not allowed")
        return partial(_note_call, name)

    def _checked(self, code: bytes, step: Callable[[Any], None]) -> None:
        self.n_steps += 1
        if code in _REFUSED_STEPS or self.n_steps > _MAX_STEPS:
            raise ValueError("it holds more than arrays and a few plain containers")
        keys = self.stack[-2:-1] if code == pickle.SETITEM else []
        if code in (pickle.SETITEMS, pickle.DICT):
            keys = self.stack[::2]
        # Hashing nested tuples can take for ever.
        if not all(isinstance(key, str | bytes | int) for key in keys):
            raise ValueError("a dict has keys that are not names")
        step(self)

    def _build(self) -> None:
        state = self.stack.pop()
        if not isinstance(self.stack[-1], _Call):
            raise ValueError("it tries to alter an object")
        self.stack[-1].state = state


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, _Call) and value.name == "encode":  # Python 3's bytes in old protocols.
        value = value.arguments[0]
    if not isinstance(value, str | bytes):
        raise ValueError("it holds something other than numbers under names")
    return value.encode("latin-1") if isinstance(value, str) else value


def _array(call: _Call) -> np.ndarray:
    if call.name == "_frombuffer":
        content, dtype, shape, order = call.arguments
        is_fortran = order == "F"
    elif call.name == "_reconstruct":
        shape, dtype, is_fortran, content = call.state[-4:]
    else:
        raise ValueError("it holds something other than arrays")
    kind = (_as_bytes(dtype.state[1]) + _as_bytes(dtype.arguments[0])).decode("latin-1")
    if not re.fullmatch(r"[<>|=][biuf][1248]", kind):
        raise ValueError("it holds an array of objects or text, not of numbers")
    values = np.frombuffer(_as_bytes(content), kind)
    if not all(isinstance(n, int) and 0 <= n <= MAX_BYTES for n in shape) or len(shape) > 32:
        raise ValueError("an array has an impossible shape")
    if math.prod(shape) != len(values):
        raise ValueError(f"an array claims the shape {shape} but has {len(values)} values")
    return values.reshape(shape, order="F" if is_fortran else "C")
