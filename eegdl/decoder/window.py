"""The `data.*` preprocessing of one window, which is linear, as two matrices."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from eegdl.decoder.description import Description
from eegdl.errors import InputError
from eegdl.preprocessing.epoching import cut_signal
from eegdl.preprocessing.filtering import filter_signal
from eegdl.training.blend import Blend
from eegdl.trials import UNITS, Signal

_MOST_VALUES = 2**26


class RawWindow(nn.Module):
    """Raw (batch, channels, samples) at the decoder's rate -> the window that a `Stream` cuts.

    `channels` include those of the reference. The input runs from `start` to `end` seconds after
    the cue, and so holds the signal on which the filters settle.
    """

    across: Tensor
    along: Tensor
    constant: Tensor

    def __init__(self, description: Description, modality: str, past: float, future: float) -> None:
        super().__init__()
        settled, at = description.one_window(), description.layouts[modality]
        self.channels = tuple(description.needed_channels()[modality])
        before, after = description.reach()
        is_filtered = modality in (settled.bandpass or {}) or (modality == "eeg" and settled.notch)
        past = past if is_filtered else future
        self.start, self.end = round((before - past) * at.sfreq) / at.sfreq, after + future
        self.n_times = round((self.end - self.start) * at.sfreq)
        if self.n_times * max(self.n_times, at.n_times) > _MOST_VALUES:
            raise InputError(f"Windows of {self.n_times} samples are too long for --preprocess.")
        # Each matrix is what its steps make of an identity matrix.
        unit = np.eye(len(self.channels), dtype=np.float32)
        mixed = filter_signal(
            Signal(unit, at.sfreq, self.channels, UNITS[modality]),
            modality,
            replace(settled, bandpass=None, notch=None),
            "the window",
        )[0]
        impulses = np.eye(self.n_times, dtype=np.float32)[:, None]
        alone = replace(settled, reference=None, channels={modality: ["x"]})
        signal = Signal(impulses, at.sfreq, ("x",), UNITS[modality])
        filtered = filter_signal(signal, modality, alone, "the window", goes_on=True)[0]
        times = np.array([-self.start]), np.array(settled.window[:1])
        responses = cut_signal(filtered, modality, alone, *times)[0].data[:, 0]
        self.register_buffer("across", torch.tensor(mixed.data))
        self.register_buffer("along", torch.tensor(responses))
        self.register_buffer("constant", torch.tensor(responses.sum(axis=0, dtype=float)).float())

    def forward(self, x: Tensor) -> Tensor:
        # An amplifier's offset goes round the sums, whose rounding it would swamp.
        offset = x.mean(-1, keepdim=True)
        return self.across @ (x - offset) @ self.along + self.across @ offset * self.constant


def raw_windows(description: Description, blend: Blend) -> list[RawWindow]:
    past, future = description.context(any(frontend.uses_margin for frontend in blend.frontends))
    return [RawWindow(description, modality, past, future) for modality in description.layouts]
