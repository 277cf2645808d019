"""Writing a run's page."""

from pathlib import Path

from jinja2 import Template

from eegdl.evaluation.folder import Run
from eegdl.storage import write_text


def write_report(run: Run) -> None:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = Template(source, autoescape=True).render(metrics=run.metrics)
    write_text(run.folder / "report.html", page)
