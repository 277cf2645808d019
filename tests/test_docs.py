import re
import shlex

import pytest

from eegdl.cli.main import main
from tests.factories import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
        assert not anchor or anchor in anchors, anchor


def test_every_training_command_names_valid_keys():
    text = "".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", " ")
    commands = re.findall(r"^(?:python train\.py|eegdl train) (.*)", text, re.MULTILINE)
    assert len(commands) > 10
    for command in commands:
        words = [
            w for w in shlex.split(command, comments=True) if not w.startswith(("hydra", "init"))
        ]
        if "-m" in words:
            words.remove("-m")
            words = [re.sub(r",(?![^\[]*\]).*", "", w).replace("range(10)", "0") for w in words]
        assert main(["train", "--options", *words]) == 0, command
