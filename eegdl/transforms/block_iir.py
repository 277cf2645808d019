"""Forward-backward IIR filtering as matrix products over blocks of samples.

Within a block the output is linear in the block's samples, the state that enters from the past
and the state that enters from the future. Only those few states need a recurrence.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy import linalg, signal
from torch import Tensor
from torch.nn import functional

BLOCK = 64
"""Samples in a block."""

GROUP = 20
"""Steps of the state recurrence that one matrix product takes."""


class BlockFilter:
    """The float64 matrices of one filter. Samples and states are row vectors."""

    def __init__(self, sos: np.ndarray) -> None:
        to_basis, from_basis = _output_normal_basis(sos)
        n_states = len(from_basis)
        response, gathered = _run(sos, np.eye(BLOCK), np.zeros((BLOCK, len(to_basis))))
        free, advanced = _run(sos, np.zeros((n_states, BLOCK)), from_basis)
        gather = gathered @ to_basis
        forward = np.vstack([response, free])
        steady = signal.sosfilt_zi(sos).ravel() @ to_basis
        backward = np.hstack([forward @ gather[::-1], np.outer(forward[:, -1], steady)])
        self.advance = advanced @ to_basis
        self.matrices = {
            "samples_to_states": np.hstack([gather, backward[:BLOCK, :n_states]]),
            "past_to_future": backward[BLOCK:, :n_states],
            "last_to_future": backward[:, n_states:],
            "samples_to_output": response @ response.T,
            "states_to_output": np.vstack([free @ response.T, free[:, ::-1]]),
        }
        self.dc_gain = float(np.prod(sos[:, :3].sum(1) / sos[:, 3:].sum(1)) ** 2)
        unused_taps = min((sos[:, 2] == 0).sum(), (sos[:, 5] == 0).sum())
        self.padding = int(3 * (2 * len(sos) + 1 - unused_taps))

    def matrix(self, name: str, level: int = 0, steps: int = 0) -> np.ndarray:
        """A fixed matrix, or one that takes `steps` steps of GROUP ** `level` blocks each.

        `scan` turns what each step adds into the state after each step; `carry` does the same
        for the state before the first.
        """
        if name in self.matrices:
            matrix = self.matrices[name]
        else:
            step = np.linalg.matrix_power(self.advance, GROUP**level)
            powers = [np.linalg.matrix_power(step, k) for k in range(steps + 1)]
            if name == "carry":
                matrix = np.hstack(powers[1:])
            else:
                matrix = sum(np.kron(np.eye(steps, k=k), powers[k]) for k in range(steps))
        # Decayed entries would give denormal products, which are slow on many CPUs.
        return np.where(np.abs(matrix) < 1e-18, 0, matrix)


def _run(sos: np.ndarray, x: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    y, final = signal.sosfilt(sos, x, zi=states.reshape(len(x), -1, 2).swapaxes(0, 1))
    return y, final.swapaxes(0, 1).reshape(len(x), -1)


def _output_normal_basis(sos: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States whose free responses are orthonormal. SciPy's own cancel badly in float32."""
    radius = max(np.abs(np.roots(section[3:])).max() for section in sos)
    horizon = int(np.clip(4 / max(1 - radius, 1e-9), BLOCK, 2**16))
    free, _ = _run(sos, np.zeros((2 * len(sos), horizon)), np.eye(2 * len(sos)))
    norms = np.linalg.norm(free, axis=1, keepdims=True)
    vectors, values, _ = linalg.svd(free / norms, full_matrices=False)
    seen = values > 1e-14 * values[0]
    vectors, values = vectors[:, seen], values[seen]
    return norms * vectors * values, (vectors / norms / values).T


def extend(x: Tensor, padding: int) -> tuple[Tensor, Tensor]:
    """Reflect (rows, time) oddly at both ends, as SciPy does, and cut it into blocks.

    Returns the blocks less their first value, and that value. The filter then starts at rest,
    so zeros in front fill the first block, and an offset costs no precision.
    """
    start = x[:, :1] + (x[:, :1] - x[:, padding : padding + 1])
    x = x - start
    length = x.shape[1] + 2 * padding
    head = 2 * x[:, :1] - x[:, 1 : padding + 1].flip(1)
    tail = 2 * x[:, -1:] - x[:, -padding - 1 : -1].flip(1)
    extended = torch.cat([functional.pad(head, (-length % BLOCK, 0)), x, tail], 1)
    return extended.reshape(-1, extended.shape[1] // BLOCK, BLOCK), start


def filter_blocks(blocks: Tensor, matrix: Callable[..., Tensor]) -> Tensor:
    """Filter (rows, blocks, BLOCK) both ways; `matrix` is `BlockFilter.matrix` as tensors."""
    n_blocks = blocks.shape[1]
    to_past, to_future = (blocks @ matrix("samples_to_states")).chunk(2, -1)
    past = _scan(functional.pad(to_past[:, :-1], (0, 0, 1, 0)), matrix)
    to_future = to_future + past @ matrix("past_to_future")
    last = torch.cat([blocks[:, -1:], past[:, -1:]], -1) @ matrix("last_to_future")
    future = _scan(torch.cat([to_future[:, 1:], last], 1).flip(1), matrix).flip(1)
    states = torch.cat([past, future], -1).flatten(0, 1)
    output = blocks.flatten(0, 1) @ matrix("samples_to_output")
    return output.addmm_(states, matrix("states_to_output")).reshape(-1, n_blocks * BLOCK)


def _scan(added: Tensor, matrix: Callable[..., Tensor], level: int = 0) -> Tensor:
    """Solve state[k] = state[k - 1] @ advance + added[k] along axis 1, a group at a time."""
    _, steps, size = added.shape
    if steps <= GROUP:
        return (added.flatten(1) @ matrix("scan", level, steps)).reshape(-1, steps, size)
    n_groups = -(-steps // GROUP)
    groups = functional.pad(added, (0, 0, 0, -steps % GROUP)).reshape(-1, n_groups, GROUP * size)
    local = groups @ matrix("scan", level, GROUP)
    entering = _scan(functional.pad(local[:, :-1, -size:], (0, 0, 1, 0)), matrix, level + 1)
    states = local + entering @ matrix("carry", level, GROUP)
    return states.reshape(-1, n_groups * GROUP, size)[:, :steps]
