"""From the folds' probabilities to `predictions.csv` and `metrics.json`."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegdl.evaluation.audit import audit
from eegdl.evaluation.metrics import headline, scores
from eegdl.evaluation.predictions import GROUPING, averaged, by_trial, by_window
from eegdl.evaluation.reliability import calibration_error
from eegdl.evaluation.statistics import permutation_p
from eegdl.evaluation.verdict import score_warnings
from eegdl.runs.adaptation import adaptation_scores, adaptation_table
from eegdl.runs.study import Study
from eegdl.splits.calibration_rows import adapts
from eegdl.splits.holds_for import holds_for
from eegdl.storage import write_csv, write_json
from eegdl.trials import natural_sorted


def write_results(
    folder: Path, study: Study, results: list[dict[str, Any]], permuted: list[float]
) -> None:
    """Write the tables, then `metrics.json`, which marks the run as finished."""
    folds, classes, table = study.folds, study.classes, study.trials.table
    windows = by_window(study.trials, folds, [result["probabilities"] for result in results])
    predictions = by_trial(windows, classes)
    write_csv(folder / "predictions.csv", predictions.drop(columns=GROUPING))
    fingerprints = [f"{value:016x}" for value in study.row_hashes.view(np.uint64)]
    write_csv(folder / "trials.csv", table.assign(fingerprint=fingerprints))
    kept = [
        (fold.name, name)
        for fold, result in zip(folds, results, strict=True)
        for names in result["details"].get("features", {}).values()
        for name in names
    ]
    if kept:
        write_csv(folder / "features.csv", pd.DataFrame(kept, columns=["fold", "feature"]))
    metrics: dict[str, Any] = dict.fromkeys(["accuracy", "balanced_accuracy", "majority_rate"])
    metrics |= {"n_test": 0, "protocol": study.protocol.name, "pooled": folds[0].is_pooled}
    metrics |= {"holds_out": study.holds_out, "classes": classes}
    metrics["holds_for"] = holds_for(table, folds)
    metrics |= {"marks": study.marks, "score_warnings": []}
    metrics |= {mark: mark in study.marks for mark in ("simulated", "leaky", "confounded")}
    if len(predictions):
        metrics |= _scores(predictions, study)
        probabilities = windows[[f"p_{name}" for name in classes]].to_numpy()
        metrics["audit"] = audit(study.split, probabilities, study.row_features)
        fired = [f"Audit: {finding['text']}" for finding in metrics["audit"] if finding["fired"]]
        metrics["score_warnings"] = score_warnings(metrics) + fired
    if adapts(study.protocol):
        metrics["adaptation"] = adaptation_scores(study, results)
        write_csv(folder / "adaptation.csv", adaptation_table(metrics["adaptation"]))
    if len(windows) > len(predictions):
        write_csv(folder / "windows.csv", windows.drop(columns=GROUPING))
        metrics["by_window"] = headline(windows)
    if permuted:
        p_value = permutation_p(metrics["balanced_accuracy"], permuted)
        metrics["permutation_test"] = {"p_value": p_value, "balanced_accuracies": permuted}
    raised = Counter(text for r in results for text in set(r["details"].get("warnings", ())))
    metrics["warnings"] = study.warnings + [
        f"{text} (in {count} of {len(folds)} folds)" for text, count in sorted(raised.items())
    ]
    metrics["folds"] = [fold.name for fold in folds]
    write_json(folder / "metrics.json", metrics)


def _scores(predictions: pd.DataFrame, study: Study) -> dict[str, Any]:
    classes = study.classes
    subjects = dict(list(predictions.groupby("subject")))
    by_subject = {name: scores(subjects[name], classes) for name in natural_sorted(subjects)}
    n_train = {fold.name: len(fold.train) for fold in study.folds}
    metrics = scores(predictions, classes) | {
        "mean_subject_accuracy": float(np.mean([own["accuracy"] for own in by_subject.values()])),
        "mean_subject_balanced_accuracy": float(
            np.mean([own["balanced_accuracy"] for own in by_subject.values()])
        ),
        "calibration_error": calibration_error(predictions),
        "by_subject": by_subject,
        "by_fold": {
            name: headline(part) | {"n_train": n_train[name]}
            for name, part in predictions.groupby("fold", sort=False)
        },
    }
    if study.owner == "person":
        metrics["by_person"] = headline(averaged(predictions, ["subject"], classes))
    elif study.holds_out != "subject":
        rates, sizes = (
            [own[key] for own in by_subject.values()] for key in ("majority_rate", "n_test")
        )
        metrics["subject_majority_rate"] = float(np.average(rates, weights=sizes))
    return metrics
