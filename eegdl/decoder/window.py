"""The `data.*` preprocessing of one window, which is linear, as two matrices."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from eegdl.decoder.description import Description
from eegdl.errors import InputError, listing
from eegdl.preprocessing.cleaning import clean_signal
from eegdl.preprocessing.cutting import cut_signal
from eegdl.preprocessing.intake import pick_channels
from eegdl.preprocessing.options import Preprocessing
from eegdl.preprocessing.steps.resample import RATE_TOLERANCE
from eegdl.training.blend import Blend
from eegdl.trials import UNITS, Signal

_MOST_SAMPLES = 2**15
_MOST_VALUES = 2**26
_BLOCK = 512
_SOURCE = "The window"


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
        resolved, at = description.one_window(), description.layouts[modality]
        self.channels = tuple(description.needed_channels()[modality])
        self.sfreq = min(description.rates.get(modality) or [at.sfreq])
        before, after = description.reach()
        steps = [step for step in resolved.steps_for(modality) if step.changes_samples]
        if nonlinear := [f"data.{step.key}" for step in steps if not step.is_linear]:
            raise InputError(
                f"{listing(nonlinear)} is not linear, so --preprocess cannot put it in the graph. "
                "Export without that, and apply the steps first."
            )
        is_filtered = any(step.settling_seconds() for step in steps)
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
        identity = np.eye(len(self.channels), dtype=np.float32)
        each_channel = Signal(identity, at.sfreq, self.channels, UNITS[modality])
        each_channel = pick_channels(each_channel, resolved.channels_to_read(modality), _SOURCE)
        mixed = clean_signal(each_channel, [s for s in steps if s.mixes_channels], _SOURCE)
        blocks = range(0, self.n_times, _BLOCK)
        responses = np.concatenate([self._responses(first, modality, resolved) for first in blocks])
        self.register_buffer("across", torch.tensor(mixed.data))
        self.register_buffer("along", torch.tensor(responses))
        self.register_buffer("constant", torch.tensor(responses.sum(axis=0, dtype=float)).float())

    def _responses(self, first: int, modality: str, resolved: Preprocessing) -> np.ndarray:
        """The window that follows from an impulse at each of a block of samples."""
        impulses = np.eye(min(_BLOCK, self.n_times - first), self.n_times, first, np.float32)
        signal = Signal(impulses[:, None], self.sfreq, ("x",), UNITS[modality])
        steps = [step for step in resolved.steps_for(modality) if not step.mixes_channels]
        filtered = clean_signal(signal, steps, _SOURCE, is_live=True)
        times = np.array([-self.tmin]), np.array(resolved.window[:1])
        return cut_signal(filtered, modality, resolved, *times)[0].data[:, 0]

    def forward(self, x: Tensor) -> Tensor:
        # An amplifier's offset goes round the sums, whose rounding it would swamp.
        offset = x.mean(-1, keepdim=True)
        return self.across @ (x - offset) @ self.along + self.across @ offset * self.constant


def raw_windows(description: Description, blend: Blend) -> list[RawWindow]:
    past, future = description.context(any(frontend.uses_margin for frontend in blend.frontends))
    return [RawWindow(description, modality, past, future) for modality in description.layouts]
