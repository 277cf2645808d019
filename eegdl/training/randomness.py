"""The global random generators, from which a user's code may draw."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from lightning.pytorch.utilities.seed import isolate_rng


def seed_cpu(seed: int) -> None:
    """Unlike `seed_everything`, it leaves no seed in the environment for later Trainers."""
    torch.default_generator.manual_seed(seed)
    np.random.seed(seed % 2**32)
    random.seed(int(seed))


@contextmanager
def own_stream(seed: int) -> Iterator[None]:
    """What is drawn on the CPU follows from `seed`, and the caller's generators go on as before."""
    with isolate_rng(include_cuda=False):
        seed_cpu(seed)
        yield
