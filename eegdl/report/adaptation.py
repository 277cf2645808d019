"""Whom a run's score holds for, and how it grows with the calibration trials."""

from typing import Any

from eegdl.evaluation.verdict import chance
from eegdl.report.table import Table
from eegdl.report.text import with_interval

_HOLDS_FOR = {
    "new person": "This score holds for a new person, whom the decoder was not trained on",
    "new session": (
        "This score holds for another session, such as another day, of the people trained on; "
        "for a new person, run protocol=new_subject"
    ),
    "same session": (
        "This score holds only for the same people within the same session; for another day run "
        "protocol=new_session, and for a new person protocol=new_subject"
    ),
}


def holds_for_sentence(metrics: dict[str, Any]) -> str:
    """Empty if there is no score, or the run is of a release that did not record it."""
    if not (sentence := _HOLDS_FOR.get(metrics.get("holds_for") or "")):
        return ""
    if scores := metrics.get("adaptation"):
        claim, *advice = sentence.split("; ")
        ways = [f"with {_used(scores[-1])} labelled trials of each class"] * bool(
            scores[-1]["trials"]
        )
        ways += ["online"] * scores[-1]["online"]
        adapted = f", once it has adapted {' and '.join(ways)}" if ways else ""
        sentence = "; ".join([claim + adapted, *advice])
    return f"{sentence}."


def _used(score: dict[str, Any]) -> str:
    return f"{round(score['trials_used'], 1):g}"


def adaptation_table(metrics: dict[str, Any]) -> Table:
    scores = metrics["adaptation"]
    rows: dict[int, list[str]] = {}
    for score in scores:
        count = str(score["trials"])
        if score["trials_used"] < score["trials"]:
            count += f" (only {_used(score)} were there)"
        rows.setdefault(score["trials"], [count]).append(with_interval(score, "balanced_accuracy"))
    has_online = scores[-1]["online"]
    columns = ["Labelled trials of each class", "Fixed decoder", *["Adapting online"] * has_online]
    note = f"Each cell tests the same {metrics['n_test']} trials. Chance is {chance(metrics):.3f}."
    if not has_online:
        note += " Each recording holds a single class, so the decoder cannot adapt online."
    title = f"Balanced accuracy (95% interval) by calibration, protocol={metrics['protocol']}"
    return Table(title, columns, list(rows.values()), note=note)
