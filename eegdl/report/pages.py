"""Filling in a page, which holds its own figures and loads nothing."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template(template).render(**values)


def embedded(caption: str, svg: bytes, file: str = "") -> dict[str, str]:
    """What a page needs to show a figure; `file` is where the same bytes are saved, if anywhere."""
    return {"file": file, "caption": caption, "base64": base64.b64encode(svg).decode()}
