"""What a label belongs to, and relabelling that respects it."""

import numpy as np
import pandas as pd

from eegdl.errors import InputError, check_choice, listing
from eegdl.trials import TRIAL_KEY, UNLABELLED, Trials

OWNER_KEYS = {
    "person": ["subject"],
    "session": ["subject", "session"],
    "run": ["subject", "session", "run"],
    "trial": TRIAL_KEY,
    "window": [*TRIAL_KEY, "window"],
}
MOST = 0.75


def group_codes(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    return table.groupby(keys, sort=False).ngroup().to_numpy()


def label_owner(table: pd.DataFrame) -> str:
    """The widest unit within which the label does not change, a few exceptions aside.

    A model can tell such units apart by traits unrelated to the class, so none may be split.
    """
    for owner, share in {"person": MOST, "session": MOST, "run": MOST, "trial": 1}.items():
        if (table.groupby(OWNER_KEYS[owner])["label"].nunique() == 1).mean() >= share:
            return owner
    raise InputError("Windows of one trial have different labels; give each its own trial number.")


def against_rest(trials: Trials, target: str) -> Trials:
    check_choice("protocol.target", target, trials.classes)
    rest = "others" if target == "rest" else "rest"
    return trials.with_labels(np.where(trials.table["label"] == target, target, rest))


def check_labels(trials: Trials) -> None:
    if not isinstance(trials, Trials):
        raise InputError("Give Trials; see Trials.from_arrays, Trials.from_epochs and eegdl.load.")
    if (unlabelled := (trials.table["label"] == UNLABELLED).sum()) > 0:
        raise InputError(f"{unlabelled} trials have no label; remove or label them.")
    if len(trials.classes) < 2:
        raise InputError(
            f"Classifying needs two classes or more, and the data has: {listing(trials.classes)}. "
            "Check data.events, the class folders or the manifest."
        )
