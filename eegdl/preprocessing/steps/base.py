"""What every preprocessing step can tell about itself."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from eegdl.errors import InputError
from eegdl.trials import MODALITIES, Signal


@dataclass(frozen=True)
class Step:
    """One thing that is done to the signal of one modality.

    To add a step, subclass this with one field, which gets the value of the step's key, and list
    the key in `Preprocessing`. Check the value in `__post_init__`, write `methods_text`, and
    override what else applies. Loading, decoders, streams, ONNX export, `init=` and the Methods
    text all loop over the steps, so they need no change.

    Args:
        key: its name among the `data.*` keys.
        modality: `eeg`, `hbo` or `hbr`.
        causal: the user wants no sample to depend on later ones (`data.causal`).
    """

    _: KW_ONLY
    key: str = ""
    modality: str = "eeg"
    causal: bool = False

    is_for_eeg_only: ClassVar[bool] = False
    is_set_by_modality: ClassVar[bool] = False
    """Its key takes a mapping by modality, and a single value is for the EEG if there is any."""
    changes_samples: ClassVar[bool] = True
    """False for a step that only chooses among the windows."""
    is_linear: ClassVar[bool] = False
    """ONNX export folds linear steps into two matrices, and refuses the others."""
    mixes_channels: ClassVar[bool] = False
    """It works across the channels of each sample, and not along the time of each channel."""
    sets_layout: ClassVar[bool] = False
    """It brings any signal to the decoder's form, and does nothing to one that has it already."""

    def apply(self, signal: Signal) -> Signal:
        """Change an unbroken stretch of signal, of shape (..., channels, time)."""
        return signal

    def apply_to_windows(self, windows: np.ndarray, span: np.ndarray | None) -> np.ndarray:
        """Change the windows, of shape (..., channels, time), once they are cut.

        `span` holds the samples of `span_seconds`, and broadcasts against the windows.
        """
        return windows

    def accepts(self, windows: np.ndarray) -> np.ndarray:
        """Say which of the (rows, channels, time) windows are kept."""
        return np.ones(len(windows), bool)

    def span_seconds(self) -> Sequence[float] | None:
        """The start and end, from the cue, of a stretch that it needs besides the window."""
        return None

    def extra_channels(self) -> list[str]:
        """Channels that `apply` gets after the chosen ones, and must take away again."""
        return []

    def flattened_channels(self) -> list[str]:
        """Channels of which it leaves nothing. They are used only if the user names them."""
        return []

    def settling_seconds(self) -> float:
        """How much signal it needs before a window, for the window not to show where that began."""
        return 0.0

    def looks_ahead(self) -> bool:
        """Whether it needs samples after a window, which a live signal does not have yet."""
        return False

    def warnings(self) -> list[str]:
        """Why this value, though valid, is probably not what the user wants."""
        return []

    def methods_text(self) -> str:
        """One sentence for the Methods section of a paper."""
        raise NotImplementedError

    @property
    def signal_name(self) -> str:
        return MODALITIES[self.modality]


def check_span(key: str, span: Any, lowest: float, form: str) -> None:
    """Refuse anything but two rising numbers; `form` shows the user what to give."""
    is_pair = isinstance(span, list | tuple) and len(span) == 2
    if not (
        is_pair
        and all(isinstance(edge, int | float) for edge in span)
        and lowest <= span[0] < span[1] <= 1e6
    ):
        raise InputError(f"{key}={span} is not valid: give {form}.")


def check_seconds(key: str, span: Any) -> None:
    check_span(key, span, -1e5, "[start,end] in seconds, such as [0.5,4]")
