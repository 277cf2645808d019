"""`data=files` and `data=bids`: finding a user's recordings under given and guessed keys."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eegdl import catalogue
from eegdl.datasets.download import cache_folder
from eegdl.datasets.public_sets import recognise
from eegdl.guess.answer import Guess, Keys
from eegdl.guess.keys import guess_reading
from eegdl.layout import bids
from eegdl.layout.dataset import Dataset
from eegdl.layout.manifest import find_manifest, read_manifest
from eegdl.layout.walking import walk
from eegdl.preprocessing.cache import digest
from eegdl.readers.options import reading_keys
from eegdl.storage import read_json, write_json
from eegdl.words import typed

CHOICES = ("files", "bids")
"""The choices for a user's own folder. They take every field of `ReadOptions`."""


def choice_for(root: Path, given: Keys) -> str:
    """Say how a path is read. A pattern or a manifest wins over the conventions of BIDS."""
    is_described = "pattern" in given or find_manifest(root)
    return "bids" if not is_described and bids.is_bids(root) else "files"


def find(keys: Keys) -> Dataset:
    """Find the recordings under exactly these `data.*` keys, of which `name` is the choice."""
    return catalogue.call(catalogue.locate("data", keys["name"]), keys, reading_keys(keys))


def find_with_guesses(given: Keys) -> tuple[Dataset, Keys]:
    """Find the recordings, and give the keys for reading them that had to be guessed."""
    root = Path(str(given["root"]))
    guess = _remembered_guess(root, given) if given["cache"] and root.exists() else _guess(given)
    dataset = find(given | guess.keys)
    return replace(dataset, notes=dataset.notes + guess.notes), guess.keys


def _guess(given: Keys) -> Guess:
    guess = guess_reading(given)
    if guess.keys:
        words = " ".join(typed(f"data.{key}", value) for key, value in guess.keys.items())
        guess.notes.append(f"The files are read as if you had given {words}.")
    root = Path(str(given["root"]))
    if root.is_dir() and (public := recognise(root)):
        guess.notes.append(
            f"The files seem to be those of the public set {public.name}. data={public.name} "
            "reads them with its own classes and split."
        )
    return guess


def _remembered_guess(root: Path, given: Keys) -> Guess:
    """Guess once for a folder and its keys, so that loading cached trials reads no recording."""
    file = cache_folder() / "guesses" / f"{digest([str(root.absolute()), given])[:32]}.json"
    state = digest([_stamp(path) for path in sorted(_inputs(root, given.get("encoding")))])
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (stored := read_json(file))["state"] == state:
            return Guess(stored["keys"], notes=stored["notes"])
    guess = _guess(given)
    with suppress(OSError):  # The cache of trials warns of a folder that cannot be written.
        write_json(file, {"state": state, "keys": guess.keys, "notes": guess.notes})
    return guess


def _inputs(root: Path, encoding: str | None) -> list[Path]:
    """List all that a guess may depend on: the folder, what its manifest names, and the code."""
    paths = list(walk(root) if root.is_dir() else root.parent.iterdir())
    if manifest := find_manifest(root):
        paths += [path for entry in read_manifest(manifest, encoding, []) for path in entry.paths]
    return paths + list(Path(__file__).parents[1].rglob("*.py"))


def _stamp(path: Path) -> list[str | int]:
    try:
        status = path.stat()
    except OSError:  # A link that leads nowhere.
        return [str(path)]
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
