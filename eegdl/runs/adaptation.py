"""Testing a fold under a protocol that adapts, by the code of `adapt` and `online=True`."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from eegdl.decoder import Decoder
from eegdl.decoder.adapting import adapt
from eegdl.decoder.answering import answer
from eegdl.decoder.fitted import Fitted, label_obstacle
from eegdl.decoder.prepared import Prepared
from eegdl.evaluation.metrics import headline
from eegdl.evaluation.predictions import by_trial, by_window
from eegdl.runs.study import Study
from eegdl.splits.calibration_rows import arrival_order, first_trials, newcomers, trial_counts
from eegdl.splits.fold import Fold
from eegdl.trials import TRIAL_KEY, UNLABELLED, Trials, natural_sorted


def adapted_results(
    study: Study, decoder: Decoder, trials: Trials, fold: Fold
) -> list[dict[str, Any]]:
    """The probabilities of `fold.test` for each number of labelled trials, offline and online.

    The last result is the most adapted. `used` holds the trials of each class that each newcomer
    really had, which are fewer than `trials` if their first run is short.
    """
    fitted = _on_cpu(Fitted(decoder.description, decoder.blend, decoder.profile))
    fitted.for_adapting(has_labels=True)  # With trials=[0], too, what cannot adapt is refused.
    table, order = trials.table, arrival_order(trials.table, study.design, fold.seed)
    modes = [False] if label_obstacle(study.owner, has_labels=False) else [False, True]
    results = []
    for count in trial_counts(study.protocol):
        probabilities, used = np.empty((len(modes), len(fold.test), len(fold.classes))), []
        for rows in newcomers(table, np.r_[fold.calibration, fold.test], fold.holds_out, order):
            is_test = np.isin(rows, fold.test)
            labelled = first_trials(table, rows[~is_test], count)
            own = adapt(fitted, _prepared(trials, labelled), True)[0] if len(labelled) else fitted
            tested = _prepared(trials, rows[is_test], hide_labels=True)
            for i, online in enumerate(modes):
                answers = answer(own, tested, online)
                probabilities[i, np.searchsorted(fold.test, rows[is_test])] = answers.probabilities
            used.append(len(table.iloc[labelled].drop_duplicates(TRIAL_KEY)) / len(fold.classes))
        results += [
            {"trials": count, "online": online, "used": used, "probabilities": each.tolist()}
            for online, each in zip(modes, probabilities, strict=True)
        ]
    return results


def _prepared(trials: Trials, rows: np.ndarray, hide_labels: bool = False) -> Prepared:
    chosen = trials[rows]
    table = chosen.table.assign(label=UNLABELLED) if hide_labels else chosen.table
    return Prepared("The data", [signal.data for signal in chosen.signals.values()], table, [])


def _on_cpu(fitted: Fitted) -> Fitted:
    """A decoder works on the CPU. It is copied, as other folds share its transforms."""
    members = fitted.blend.all_members
    if all(x.is_cpu for member in members for x in member.state_dict().values()):
        return fitted
    fitted = copy.deepcopy(fitted)
    for member in fitted.blend.all_members:
        member.cpu()
    return fitted


def adaptation_scores(study: Study, results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The scores for each number of labelled trials, offline and online, over all the folds."""
    scores = []
    for same in zip(*(result["adaptation"] for result in results), strict=True):
        windows = by_window(study.trials, study.folds, [each["probabilities"] for each in same])
        predictions = by_trial(windows, study.classes)
        subjects = dict(list(predictions.groupby("subject")))
        by_subject = {name: headline(subjects[name]) for name in natural_sorted(subjects)}
        setting = {key: same[0][key] for key in ("trials", "online")}
        used = float(np.mean([count for each in same for count in each["used"]]))
        scores.append(
            setting | {"trials_used": used} | headline(predictions) | {"by_subject": by_subject}
        )
    return scores


def adaptation_table(scores: list[dict[str, Any]]) -> pd.DataFrame:
    """`adaptation.csv`: a row for each setting and subject, and one with no subject for all."""
    rows = []
    for each in scores:
        for subject, own in ({"": each} | each["by_subject"]).items():
            low, high = own["balanced_accuracy_interval"]
            rows.append(
                {"trials": each["trials"], "online": each["online"], "subject": subject}
                | {key: own[key] for key in ("n_test", "accuracy", "balanced_accuracy")}
                | {"balanced_accuracy_low": low, "balanced_accuracy_high": high}
            )
    return pd.DataFrame(rows)
