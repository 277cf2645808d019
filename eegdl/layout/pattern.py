"""`data.pattern`: subject, session, run, label, split and channel from any part of a path."""

import re
from pathlib import Path

from eegdl.errors import InputError, check_choice, listing
from eegdl.layout.manifest import Entry
from eegdl.readers.formats import ending
from eegdl.readers.text import tidy

FIELDS = ("subject", "session", "run", "label", "split", "channel", "group")
APART = "label+subject"
"""The field for ids that start again in each class, and so are different people."""

SPLITS = {
    **dict.fromkeys(("train", "training", "calibration", "val", "valid", "validation", "t"), False),
    **dict.fromkeys(("test", "testing", "eval", "evaluation", "e"), True),
}
"""The words for a side of the split, and whether that side is held out."""

SPLIT_FOLDERS = ("train", "training", "test", "testing", "val", "valid", "validation")
"""Those of the words that mean a side even where no pattern says so."""

_PIECE = re.compile(r"(\{[^{}/]*\}|\*\*/|\*)")


class Pattern:
    """A path with `{field}`s in it, and `*` for what does not matter.

    It matches the end of a path, in any case, with or without the file's ending.
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError(
                f"data.pattern={text} is not valid: give text such as '{{label}}/{{subject}}.edf'. "
                "In a YAML file it needs quotes."
            )
        self.text, self.fields = text, list[str]()
        self.keeps_apart = f"{{{APART}" in text
        path = tidy(text).replace("\\", "/").removeprefix("./")
        self._pieces = _PIECE.split(path + "*" if path.endswith("/") else path)
        body = "".join(map(self._translate, self._pieces))
        self._regex = re.compile(rf"(?:^|/){body}$", re.IGNORECASE)
        if self.keeps_apart and "label" not in self.fields:
            raise InputError(f"data.pattern={text} has {{{APART}}}, so it needs a {{label}} too.")
        if "group" in self.fields and "subject" not in self.fields:
            raise InputError(f"data.pattern={text} has {{group}}, so it needs a {{subject}} too.")

    def _translate(self, piece: str) -> str:
        if piece in ("*", "**/"):
            return "[^/]*" if piece == "*" else "(?:[^/]+/)*"
        if not _PIECE.fullmatch(piece):
            if re.search("[{}]", piece):
                raise InputError(f"data.pattern={self.text} has a brace that is not closed.")
            return re.escape(piece).replace(r"\ ", " +")  # Typed names have stray spaces.
        name, _, form = piece[1:-1].partition(":")
        check_choice("data.pattern: field", name, (*FIELDS, APART))
        name = "subject" if name == APART else name
        if name in self.fields:
            return f"(?P={name})"
        self.fields.append(name)
        choices = "|".join(map(re.escape, form.split("|")))
        values = r"\d+" if form == "d" else choices or "[^/]+?"
        return f"(?P<{name}>{values})"

    def search(self, name: str) -> re.Match[str] | None:
        name = tidy(name)
        stem = name[: len(name) - len(ending(Path(name)))]
        return self._regex.search(stem) or self._regex.search(name)

    def for_new_files(self) -> "Pattern":
        """Keep only the part that finds the channel: a new recording lies in no class's folder."""
        at = next(i for i, piece in enumerate(self._pieces) if piece.startswith("{channel"))
        pieces = ["*" if i % 2 and i != at else piece for i, piece in enumerate(self._pieces)]
        before = "".join(pieces[:at]).rpartition("/")[2]
        return Pattern(re.sub(r"^.*\*", "*", before) + "".join(pieces[at:]))

    def entries(self, files: dict[str, Path], notes: list[str]) -> list[Entry]:
        """Give an entry for each recording among `files`, whose keys are their relative names."""
        matches = {name: match for name in files if (match := self.search(name))}
        if not matches:
            raise InputError(
                f"data.pattern={self.text} matches no recording. They are named like this: "
                f"{listing(files, 3)}."
            )
        if others := [name for name in files if name not in matches]:
            notes.append(f"Not matched by data.pattern, and so not read: {listing(others, 5)}.")
        if "channel" not in self.fields:
            return [self._entry(files[name], match) for name, match in matches.items()]
        recordings: dict[str, list[str]] = {}
        for name, match in matches.items():
            start, end = match.span("channel")
            recordings.setdefault(f"{tidy(name)[:start]}*{tidy(name)[end:]}", []).append(name)
        entries = []
        for joined, names in recordings.items():
            top = files[names[0]].parents[joined.count("/")]
            channels = {matches[name]["channel"]: files[name] for name in names}
            entries.append(self._entry(top / joined, matches[names[0]], channels))
        return entries

    def _entry(
        self, path: Path, match: re.Match[str], channels: dict[str, Path] | None = None
    ) -> Entry:
        found = match.groupdict()
        split = found.get("split", "train").casefold()
        if split not in SPLITS:
            raise InputError(f"{path}: {{split}} is {split}. It must be one of {listing(SPLITS)}.")
        subject, session, run, label = map(found.get, FIELDS[:4])
        if "group" in found:
            subject = f"{found['group']}-{subject}"
        if self.keeps_apart:
            subject = f"{label}-{subject}"
        return Entry(path, None, subject, session, run, label, SPLITS[split], channels or {})
