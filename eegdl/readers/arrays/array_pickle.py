"""Reading a pickled dict of NumPy arrays, from Python 2 or 3, without running anything in it.

Its steps are read as data: calls are only written down, never made. Arrays are then built from
checked parts, so even NumPy's own unpickling code never sees the file.
"""

import math
import pickletools
import re
from collections.abc import Iterator
from dataclasses import dataclass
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
_PLAIN_VALUE = re.compile(r".*(INT|LONG|FLOAT|STRING|UNICODE|BYTES|BYTEARRAY)\d?")
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
_N_OPERANDS = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3, "APPEND": 1, "SETITEM": 2}
_FROM_THE_MARK = ("TUPLE", "LIST", "DICT", "APPENDS", "SETITEMS")


def read_arrays(path: str | Path) -> dict[str, np.ndarray]:
    """Give the arrays of a pickled dict, read-only; plain values beside them are left out."""
    path = Path(path)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES / 2**30:g} GB")
        content = _parse(path.read_bytes())
        if not isinstance(content, dict):
            raise ValueError("it does not hold a dict")
        return {
            _as_bytes(key).decode("latin-1"): _array(value)
            for key, value in content.items()
            if isinstance(value, _Call) and value.name != "scalar"
        }
    except Exception as error:  # A damaged pickle can raise an error of any type.
        raise InputError(
            f"{path} cannot be read as a pickle of NumPy arrays: {error}."
            " Nothing in it was run. Get the original file again."
        ) from error


@dataclass(repr=False, eq=False)
class _Call:
    name: str
    arguments: tuple[Any, ...] = ()
    state: Any = None


def _parse(content: bytes) -> Any:
    """Follow the steps that plain containers and arrays need, and refuse all others."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[int, Any] = {}
    for count, (step, value) in enumerate(_steps(content)):
        if count > _MAX_STEPS:
            raise ValueError("it holds more than arrays and a few plain containers")
        if step in _CONSTANTS or _PLAIN_VALUE.fullmatch(step):
            stack.append(_CONSTANTS.get(step, value))
        elif step in ("PUT", "BINPUT", "LONG_BINPUT", "MEMOIZE"):
            memo[len(memo) if value is None else value] = stack[-1]
        elif step in ("GET", "BINGET", "LONG_BINGET"):
            stack.append(memo[value])
        elif step == "MARK":
            marks.append(len(stack))
        elif step in _FROM_THE_MARK or step in _N_OPERANDS:
            start = marks.pop() if step in _FROM_THE_MARK else -_N_OPERANDS[step]
            operands = stack[start:]
            del stack[start:]
            _fill_container(step, operands, stack)
        elif step in ("EMPTY_LIST", "EMPTY_DICT"):
            stack.append([] if step == "EMPTY_LIST" else {})
        elif step in ("GLOBAL", "STACK_GLOBAL", "REDUCE", "BUILD"):
            _note_call(step, value, stack)
        elif step not in ("PROTO", "FRAME", "STOP"):
            raise ValueError("it holds more than arrays and a few plain containers")
    return stack.pop()


def _steps(content: bytes) -> Iterator[tuple[str, Any]]:
    try:
        for opcode, value, _ in pickletools.genops(content):
            yield opcode.name, value
    except ValueError as error:
        raise ValueError("it is cut short or damaged") from error


def _fill_container(step: str, operands: list[Any], stack: list[Any]) -> None:
    if step.startswith("TUPLE"):
        stack.append(tuple(operands))
    elif step == "LIST":
        stack.append(operands)
    elif step.startswith("APPEND"):
        stack[-1].extend(operands)
    else:
        # Hashing nested tuples can take for ever.
        if not all(isinstance(key, str | bytes | int) for key in operands[::2]):
            raise ValueError("a dict has keys that are not names")
        if step == "DICT":
            stack.append({})
        stack[-1].update(zip(operands[::2], operands[1::2], strict=True))


def _note_call(step: str, value: Any, stack: list[Any]) -> None:
    """A name is a call without arguments; `REDUCE` gives it some, and `BUILD` a state."""
    if step.endswith("GLOBAL"):
        parts = value.split(" ") if step == "GLOBAL" else reversed([stack.pop(), stack.pop()])
        name = ".".join(parts)
        if not _NAMES.fullmatch(name):
            raise ValueError(f"it asks for {name}, which is not allowed")
        stack.append(_Call(name.rpartition(".")[2]))
        return
    operand, call = stack.pop(), stack[-1]
    if not isinstance(call, _Call) or (step == "BUILD" and not call.arguments):
        raise ValueError("it tries to alter an object")
    if step == "REDUCE":
        stack[-1] = _Call(call.name, operand)
    else:
        call.state = operand


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, _Call) and value.name == "encode":  # Python 3's bytes in old protocols.
        value = value.arguments[0]
    if not isinstance(value, str | bytes | bytearray):
        raise ValueError("it holds something other than numbers under names")
    return value.encode("latin-1") if isinstance(value, str) else bytes(value)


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
