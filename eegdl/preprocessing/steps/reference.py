"""`data.reference`."""

from dataclasses import dataclass, replace
from typing import Any

from eegdl.errors import InputError, listing
from eegdl.preprocessing.steps.base import Step
from eegdl.trials import Signal, as_names


@dataclass(frozen=True)
class Reference(Step):
    """Subtract the mean of the named `electrodes`, or with "average" that of the chosen ones."""

    electrodes: Any
    is_for_eeg_only = True
    is_linear = True
    mixes_channels = True

    def extra_channels(self) -> list[str]:
        return [] if self.electrodes == "average" else as_names(self.electrodes)

    def flattened_channels(self) -> list[str]:
        electrodes = self.extra_channels()
        return electrodes if len(electrodes) == 1 else []

    def apply(self, signal: Signal) -> Signal:
        n_chosen = len(signal.channels) - len(self.extra_channels())
        chosen, reference = signal.data[..., :n_chosen, :], signal.data[..., n_chosen:, :]
        if self.electrodes == "average":
            if n_chosen == 1:
                raise InputError("data.reference=average would leave nothing of a single channel.")
            reference = chosen
        data = chosen - reference.mean(-2, keepdims=True)
        return replace(signal, data=data, channels=signal.channels[:n_chosen])

    def methods_text(self) -> str:
        electrodes = self.extra_channels()
        if len(electrodes) == 1:
            return f"The EEG was re-referenced to {electrodes[0]}."
        averaged = listing(electrodes) if electrodes else "its channels"
        return f"The EEG was re-referenced to the average of {averaged}."
