"""How well confidence foretells being right. Each class counts alike, as in calibration."""

import numpy as np
import pandas as pd

_BINS = 10


def _answers(predictions: pd.DataFrame) -> pd.DataFrame:
    """Each prediction's confidence, hit and weight, the surest first."""
    labels = predictions["label"]
    weights = 1 / (labels.nunique() * labels.map(labels.value_counts()))
    columns = {
        "confidence": predictions.filter(regex="^p_").max(axis=1),
        "accuracy": (labels == predictions["predicted"]).astype(float),
        "share": weights.astype(float),
    }
    return pd.DataFrame(columns).sort_values("confidence", ascending=False, kind="stable")


def reliability(predictions: pd.DataFrame) -> pd.DataFrame:
    """In each tenth of the confidence: its mean, the `accuracy`, and the `share` of the trials."""
    answers = _answers(predictions)
    bins = (answers["confidence"] * _BINS).astype(int).clip(upper=_BINS - 1)
    shares = answers["share"].groupby(bins).sum()
    sums = answers[["confidence", "accuracy"]].mul(answers["share"], axis=0).groupby(bins).sum()
    return sums.div(shares, axis=0).assign(share=shares)


def calibration_error(predictions: pd.DataFrame) -> float:
    bins = reliability(predictions)
    return float(np.abs(bins["confidence"] - bins["accuracy"]) @ bins["share"])


def coverage(predictions: pd.DataFrame) -> pd.DataFrame:
    """For each least `confidence`, the `share` of trials answered and the `accuracy` on those."""
    answers = _answers(predictions)
    shares = answers["share"].cumsum()
    hits = (answers["accuracy"] * answers["share"]).cumsum()
    curve = answers.assign(share=shares, accuracy=hits / shares)
    return curve.drop_duplicates("confidence", keep="last")
