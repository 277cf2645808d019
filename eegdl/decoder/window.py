"""The `data.*` preprocessing of one window, which is linear, as two matrices."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from eegdl.decoder.description import Description
from eegdl.errors import InputError
from eegdl.preprocessing.epoching import cut_signal
from eegdl.preprocessing.filtering import RATE_TOLERANCE, filter_signal
from eegdl.preprocessing.options import Preprocessing
from eegdl.training.blend import Blend
from eegdl.trials import UNITS, Signal

_MOST_SAMPLES, _MOST_VALUES, _BLOCK = 2**15, 2**26, 512


class RawWindow(nn.Module):
    """Raw (batch, channels, samples) -> the window that a `Stream` cuts.

    `sfreq` is that of the training files, and `channels` include those of the reference. The input
    begins `tmin` seconds after the cue, and so holds the signal on which the filters settle.
    """

    across: Tensor
    along: Tensor
    constant: Tensor

    def __init__(self, description: Description, modality: str, past: float, future: float) -> None:
        super().__init__()
        settled, at = description.one_window(), description.layouts[modality]
        self.channels = tuple(description.needed_channels()[modality])
        self.sfreq = min(description.rates.get(modality) or [at.sfreq])
        before, after = description.reach()
        is_filtered = modality in (settled.bandpass or {}) or (modality == "eeg" and settled.notch)
        if abs(self.sfreq / at.sfreq - 1) > RATE_TOLERANCE:
            self.tmin = float(math.floor(before - past))  # Here both rates have a sample.
        else:
            self.tmin = round((before - (past if is_filtered else future)) * at.sfreq) / at.sfreq
        self.n_times = math.ceil(
            round((after + future - self.tmin) * at.sfreq) * self.sfreq / at.sfreq - 1e-6
        )
        if self.n_times > _MOST_SAMPLES or self.n_times * at.n_times > _MOST_VALUES:
            raise InputError(f"Windows of {self.n_times} samples are too long for --preprocess.")
        # Each matrix is what its steps make of an identity matrix.
        unit = np.eye(len(self.channels), dtype=np.float32)
        mixed = filter_signal(
            Signal(unit, at.sfreq, self.channels, UNITS[modality]),
            modality,
            replace(settled, bandpass=None, notch=None),
            "the window",
        )[0]
        alone = replace(settled, reference=None, channels={modality: ["x"]})
        blocks = range(0, self.n_times, _BLOCK)
        responses = np.concatenate([self._responses(first, modality, alone) for first in blocks])
        self.register_buffer("across", torch.tensor(mixed.data))
        self.register_buffer("along", torch.tensor(responses))
        self.register_buffer("constant", torch.tensor(responses.sum(axis=0, dtype=float)).float())

    def _responses(self, first: int, modality: str, settled: Preprocessing) -> np.ndarray:
        """The window that follows from an impulse at each of a block of samples."""
        impulses = np.eye(min(_BLOCK, self.n_times - first), self.n_times, first, np.float32)
        signal = Signal(impulses[:, None], self.sfreq, ("x",), UNITS[modality])
        filtered = filter_signal(signal, modality, settled, "the window", goes_on=True)[0]
        times = np.array([-self.tmin]), np.array(settled.window[:1])
        return cut_signal(filtered, modality, settled, *times)[0].data[:, 0]

    def forward(self, x: Tensor) -> Tensor:
        # An amplifier's offset goes round the sums, whose rounding it would swamp.
        offset = x.mean(-1, keepdim=True)
        return self.across @ (x - offset) @ self.along + self.across @ offset * self.constant


def raw_windows(description: Description, blend: Blend) -> list[RawWindow]:
    past, future = description.context(any(frontend.uses_margin for frontend in blend.frontends))
    return [RawWindow(description, modality, past, future) for modality in description.layouts]
