"""Scores of a table of predictions."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torchmetrics.functional import classification

from eegdl.evaluation.statistics import interval
from eegdl.splits.labels import group_codes

_BY_CLASS = {
    "precision": classification.multiclass_precision,
    "sensitivity": classification.multiclass_recall,
    "specificity": classification.multiclass_specificity,
    "f1": classification.multiclass_f1_score,
}


def headline(predictions: pd.DataFrame) -> dict[str, Any]:
    """The accuracies, each with what it must be read against.

    `unit` numbers the independent examples: trials, or whatever wider unit a label belongs to.
    """
    labels = predictions["label"].to_numpy(str)
    correct = (labels == predictions["predicted"].to_numpy(str)).astype(float)
    groups = predictions["unit"].to_numpy(), group_codes(predictions, ["subject"])
    _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return {
        "accuracy": float(correct.mean()),
        "balanced_accuracy": float(np.mean(np.bincount(classes, correct) / counts)),
        "majority_rate": float(counts.max() / len(labels)),
        "n_test": len(labels),
        "accuracy_interval": interval(correct, *groups),
        "balanced_accuracy_interval": interval(correct, *groups, classes),
    }


def scores(predictions: pd.DataFrame, classes: list[str]) -> dict[str, Any]:
    """The headline, macro averages over the classes tested, and each class against the rest."""
    target = torch.tensor(pd.Index(classes).get_indexer(predictions["label"]))
    probabilities = torch.tensor(predictions[[f"p_{name}" for name in classes]].to_numpy())
    predicted, n_classes = probabilities.argmax(1), len(classes)
    confusion = classification.multiclass_confusion_matrix(predicted, target, n_classes)
    tested = confusion.sum(1) > 0
    each = {
        name: metric(predicted, target, n_classes, average="none")
        for name, metric in _BY_CLASS.items()
    }
    result = headline(predictions) | {name: float(x[tested].mean()) for name, x in each.items()}
    result |= {"kappa": None, "auc": None}
    if tested.sum() > 1:
        result["kappa"] = float(classification.multiclass_cohen_kappa(predicted, target, n_classes))
        areas = [
            classification.binary_auroc(probabilities[:, i].clamp(0, 1), (target == i).long())
            for i in tested.nonzero()[:, 0]
        ]
        result["auc"] = float(torch.stack(areas).mean())
    shares = (confusion.sum(1).double() / len(target)).tolist()
    result["confusion_matrix"] = confusion.tolist()
    result["by_class"] = {
        label: {name: float(values[i]) for name, values in each.items()}
        | {
            "balanced_accuracy": float(each["sensitivity"][i] + each["specificity"][i]) / 2,
            "majority_rate": max(shares[i], 1 - shares[i]),
            "n_test": int(confusion[i].sum()),
        }
        for i, label in enumerate(classes)
        if tested[i]
    }
    return result


def is_unequal(result: dict[str, Any]) -> bool:
    """Whether one class is so common that accuracy misleads, and balanced accuracy must judge."""
    return bool(result["majority_rate"] > chance(result) + 0.05)


def chance(result: dict[str, Any]) -> float:
    """The balanced accuracy of guessing."""
    return 1 / max(len(result["by_class"]), 2)


def score_warnings(metrics: dict[str, Any]) -> list[str]:
    """Say plainly when the scores show no skill."""

    def predicts_one_class(result: dict[str, Any]) -> bool:
        confusion = np.array(result["confusion_matrix"])
        return bool(np.count_nonzero(confusion.sum(0)) == 1 < np.count_nonzero(confusion.sum(1)))

    warnings = []
    stuck = [name for name, own in metrics["by_subject"].items() if predicts_one_class(own)]
    if predicts_one_class(metrics):
        warnings.append("The model predicts one class for every trial.")
    elif stuck:
        warnings.append(f"The model predicts one class only for subject {', '.join(stuck)}.")
    own_majority = metrics.get("subject_majority_rate", 0)
    is_level = metrics["mean_subject_balanced_accuracy"] < chance(metrics) + 0.05
    if metrics["majority_rate"] < metrics["accuracy"] <= own_majority and is_level:
        warnings.append(
            f"The accuracy of {metrics['accuracy']:.3f} does not beat {own_majority:.3f}, the "
            "majority rate within subjects: the score of answering each subject's commonest class."
        )
    elif doubt := _no_skill(metrics):
        warnings.append(doubt)
    return warnings


def _no_skill(metrics: dict[str, Any]) -> str:
    by_balance = is_unequal(metrics)
    key = "balanced_accuracy" if by_balance else "accuracy"

    def to_beat(result: dict[str, Any]) -> float:
        return chance(result) if by_balance else result["majority_rate"]

    def beats(result: dict[str, Any]) -> bool:
        return bool(result[f"{key}_interval"][0] > to_beat(result))

    name = key.replace("_", " ")
    rival = f"{'chance' if by_balance else 'the majority rate'} of {to_beat(metrics):.3f}"
    results = metrics["by_subject"].values()
    if metrics[key] <= to_beat(metrics):
        text = f"The {name} of {metrics[key]:.3f} does not beat {rival}"
        text += "." if by_balance else ", the score of always answering the commonest class."
    elif beats(metrics) or ("by_person" not in metrics and all(map(beats, results))):
        return ""
    else:
        text = f"The {name}'s 95% interval includes {rival}, so this run does not show "
        text += "that the model beats it."
    if by_balance and (metrics["auc"] or 0) > 0.65:
        text += (
            f" Its AUC is {metrics['auc']:.3f}, so it may rank the trials better than it decides."
        )
    return text
