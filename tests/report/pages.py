"""Reading pages and figures back."""

from html.parser import HTMLParser
from xml.etree import ElementTree

HOSTILE = ["<img src=x.png>", "$\\frac{$ & \x01", "_左手", "![a](b.png) | =1"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)
        self.text = " ".join(self.text.split())

    @classmethod
    def of(cls, run):
        return cls((run.folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def figure_texts(path):
    texts = ElementTree.parse(path).iterfind(".//{*}text")
    return ["".join(text.itertext()).strip() for text in texts]
