"""The contract of a transform."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar, Literal

import numpy as np
import torch
from torch import Tensor, nn

Kind = Literal["signal", "bands", "image", "features", "covariance"]
"""What one trial becomes.

signal: (channels, time). bands: (bands, channels, time). image: (planes, rows, columns).
covariance: (matrices, channels, channels). features: any shape, to be flattened.
"""

Axes = dict[str, list[str]]


class Transform(nn.Module):
    """A fixed function of each trial, (..., channels, time) in float32; it learns nothing.

    A pipeline makes one for each modality, and passes whichever of `sfreq`, `channels`,
    `modality` and `margin` the constructor names. One that names `margin` gets trials with
    that many samples of context at each end, and crops them itself.
    """

    kind: ClassVar[Kind]
    log_scale: bool = False
    """Whether the output is a magnitude or power, which models should see as a logarithm."""

    def __init__(self) -> None:
        super().__init__()
        self._constants: dict[Hashable, Tensor] = {}

    def axes(self, channels: Sequence[str], n_times: int) -> Axes:
        """Name each axis of one trial's output, and each position along it."""
        raise NotImplementedError

    def feature_names(self, channels: Sequence[str], n_times: int) -> list[str]:
        """Name each value of one trial's flattened output."""
        return ["/".join(at) for at in itertools.product(*self.axes(channels, n_times).values())]

    def constant(self, key: Hashable, build: Callable[[], np.ndarray], like: Tensor) -> Tensor:
        """Build an array once and keep it on the device of `like`; floats take its type too."""
        where = (key, like.device, like.dtype)
        if where not in self._constants:
            array = np.ascontiguousarray(build())
            dtype = like.dtype if array.dtype.kind == "f" else None
            # An inference-mode tensor could not be used later by autograd.
            with torch.inference_mode(False):
                self._constants[where] = torch.as_tensor(array, dtype=dtype, device=like.device)
        return self._constants[where]
