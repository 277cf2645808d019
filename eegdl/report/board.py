"""A finished run's summary for TensorBoard."""

import io
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.plugins.text.summary_v2 import text_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from eegdl.catalogue import NO_EFFECT
from eegdl.report.canvas import WIDTH, Sheet
from eegdl.report.text import as_option, printable
from eegdl.runs.folder import Run, flatten
from eegdl.storage import write_bytes

_DPI = 110
_SCORES = ("accuracy", "balanced_accuracy", "majority_rate", "kappa", "auc", "f1")


def write_summary(run: Run, sheets: dict[str, Sheet], lines: list[str]) -> None:
    """Write one event file under a fixed name, so that repeating a run replaces it.

    It has a folder of its own: beside the folds, each of their curves would become a column of
    the HPARAMS table. It declares no experiment, since TensorBoard would apply the first run's
    keys to all.
    """
    # An indented block is the one place where Markdown leaves every character alone.
    text = "\n".join(f"    {printable(line)}" for line in lines)
    values = [Summary.Value(tag=tag, simple_value=x) for tag, x in _scalars(run.metrics).items()]
    for tag, sheet in sheets.items():
        size = {"width": int(WIDTH * _DPI), "height": int(sheet.height * _DPI)}
        image = Summary.Image(encoded_image_string=sheet.png(_DPI), colorspace=4, **size)
        values.append(Summary.Value(tag=tag, image=image))
    finished = (run.folder / "metrics.json").stat().st_mtime
    summaries = [
        hparams_pb(
            _hyperparameters(run), printable(f"{run.folder.name} in {run.folder.parent}"), finished
        ),
        text_pb("summary", text),
        Summary(value=values),
    ]
    events = [Event(wall_time=finished, file_version="brain.Event:2")]
    events += [Event(wall_time=finished, summary=summary) for summary in summaries]
    content = io.BytesIO()
    for event in events:
        RecordWriter(content).write(event.SerializeToString())
    path = run.folder / "tensorboard" / "summary" / "events.out.tfevents.summary"
    write_bytes(path, content.getvalue())


def _scalars(metrics: dict[str, Any]) -> dict[str, float]:
    scores = {key: metrics[key] for key in _SCORES if metrics.get(key) is not None}
    if metrics["n_test"]:
        scores["accuracy_low"], scores["accuracy_high"] = metrics["accuracy_interval"]
    return {f"test/{key}": value for key, value in scores.items()}


def _hyperparameters(run: Run) -> dict[str, Any]:
    options = flatten(run.config) | {"marks": ", ".join(run.metrics["marks"]) or "none"}
    return {
        key: value if isinstance(value, bool | int | float) else printable(as_option(value))
        for key, value in options.items()
        if key not in NO_EFFECT and value is not None
    }
