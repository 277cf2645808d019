"""Scores of a table of predictions."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torchmetrics.functional import classification

from eegdl.evaluation.statistics import interval, size_by_group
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
    `cluster` numbers the still wider groups that the class is tied to.
    """
    labels = predictions["label"].to_numpy(str)
    correct = (labels == predictions["predicted"].to_numpy(str)).astype(float)
    groups = predictions["unit"].to_numpy(), group_codes(predictions, ["subject"])
    _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    most = size_by_group(predictions["cluster"].to_numpy(), classes)
    return {
        "accuracy": float(correct.mean()),
        "balanced_accuracy": float(np.mean(np.bincount(classes, correct) / counts)),
        "majority_rate": float(counts.max() / len(labels)),
        "n_test": len(labels),
        "accuracy_interval": interval(correct, *groups, most=most),
        "balanced_accuracy_interval": interval(correct, *groups, classes, most),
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
    groups = predictions["unit"].to_numpy(), group_codes(predictions, ["subject"])
    correct, rows = (predicted == target).double().numpy(), target.numpy()
    result["by_class"] = {
        label: {name: float(values[i]) for name, values in each.items()}
        | {
            "balanced_accuracy": float(each["sensitivity"][i] + each["specificity"][i]) / 2,
            "sensitivity_interval": interval(*(x[rows == i] for x in (correct, *groups))),
            "majority_rate": max(shares[i], 1 - shares[i]),
            "n_test": int(confusion[i].sum()),
        }
        for i, label in enumerate(classes)
        if tested[i]
    }
    return result
