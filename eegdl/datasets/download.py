"""Fetching public files into the user's cache. Nothing is ever written to `data.root`.

A hidden receipt beside each file records its checksum, size and time of change. It spares
hashing on every run, and tells the files that were put here by eegdl from a user's own.
"""

import os
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from eegdl.errors import InputError, check_choice, listing
from eegdl.readers.arrays.matlab import check_complete
from eegdl.storage import file_digest

MAX_UNPACKED_BYTES = 50 * 2**30
_TIMEOUTS = (5, 60)  # Seconds to connect, and to wait for more bytes.


def cache_folder() -> Path:
    """The per-user cache: $EEGDL_CACHE, or the system's usual place."""
    if folder := os.environ.get("EEGDL_CACHE"):
        return Path(folder).expanduser()
    import pooch

    return Path(pooch.os_cache("eegdl"))


@dataclass(frozen=True)
class Remote:
    """A data set's files under a base URL, with the SHA-256 of those for which it is known.

    `download` and `mirror` are the user's options; `root` is only named in messages.
    """

    name: str
    url: str
    checksums: Mapping[str, str] = field(default_factory=dict)
    download: bool = True
    mirror: str | None = None
    root: str | Path | None = None

    def __post_init__(self) -> None:
        check_choice("data.download", self.download, (True, False))
        if self.mirror is not None and not str(self.mirror).startswith(("http://", "https://")):
            raise InputError(
                f"data.mirror={self.mirror} is not valid: give a base URL that starts with "
                "https:// or http://. For a folder, use data.root."
            )

    @property
    def folder(self) -> Path:
        return cache_folder() / "downloads" / self.name

    @property
    def base_url(self) -> str:
        return (self.mirror or self.url).rstrip("/") + "/"

    def has(self, name: str) -> bool:
        """Whether the cache holds a sound copy of a file."""
        return _is_sound(self.folder / name, self.checksums.get(name))

    def fetch(self, names: Sequence[str]) -> list[Path]:
        """Give the cached path of each file, downloading those that are missing or corrupt."""
        missing = [name for name in names if not self.has(name)]
        if missing and not self.download:
            raise self._by_hand("data.download=false, but files are missing or damaged", missing)
        for i, name in enumerate(missing):
            try:
                with _lock(self.folder / name):
                    if not self.has(name):  # Another process may have fetched it meanwhile.
                        write = partial(_transfer, self.base_url + name)
                        _install(self.folder / name, write, self.checksums.get(name))
            except OSError as error:
                problem = f"{name} could not be downloaded: {_reason(error)}"
                raise self._by_hand(problem, missing[i:]) from error
        return [self.folder / name for name in names]

    def _by_hand(self, problem: str, names: Sequence[str]) -> InputError:
        unpack = "unpack" if names[0].endswith(".zip") else "put"
        place = self.root or f"{self.folder} (or in any folder, given as data.root)"
        return InputError(
            f"{problem}. Get {listing(names, 20)} from {self.base_url} and {unpack} them in "
            f"{place}. data.mirror gives another address, and data.subjects asks for fewer files."
        )


def unpack(archive: Path, targets: Mapping[str, Path]) -> None:
    """Extract, for each key, the member whose path ends in it, to the path given.

    Names inside the archive never decide where anything is written.
    """
    try:
        with zipfile.ZipFile(archive) as packed:
            members = {ending: _member(archive, packed, ending) for ending in targets}
            # zipfile stops at the size that a member declares, so this bounds what is written.
            size = sum(member.file_size for member in members.values())
            if size > min(MAX_UNPACKED_BYTES, shutil.disk_usage(archive).free):
                raise InputError(
                    f"{archive} would unpack to {size / 2**30:.1f} GB, more than the free space "
                    f"or the limit of {MAX_UNPACKED_BYTES / 2**30:g} GB. "
                    "Set EEGDL_CACHE to a larger disk, or ask for fewer data.subjects."
                )
            for ending, target in targets.items():
                with _lock(target):
                    if not _is_sound(target, None):
                        _install(target, partial(_extract, packed, members[ending]), None)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{archive} cannot be unpacked: {error}. Delete it to download it again."
        ) from error


def _member(archive: Path, packed: zipfile.ZipFile, ending: str) -> zipfile.ZipInfo:
    found = [m for m in packed.infolist() if PurePosixPath(m.filename).match(ending)]
    if len(found) != 1:
        raise InputError(
            f"{archive} holds {len(found)} files named {ending}, not one. "
            "Unpack it yourself and give the folder as data.root."
        )
    return found[0]


def _extract(packed: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> None:
    with packed.open(member) as source, path.open("wb") as target:
        shutil.copyfileobj(source, target, 2**20)


def _beside(path: Path, kind: str) -> Path:
    return path.with_name(f".{path.name}.{kind}")


@contextmanager
def _lock(path: Path) -> Iterator[None]:
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(_beside(path, "lock")):
        yield


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def _is_sound(path: Path, checksum: str | None) -> bool:
    if not path.is_file():
        return False
    recorded = stamp = ""
    with suppress(OSError, ValueError):
        recorded, stamp = _beside(path, "receipt").read_text().split()
    if expected := checksum or recorded:
        return (recorded if stamp == _stamp(path) else file_digest(path)) == expected
    return _is_whole(path, path.suffix)


def _is_whole(path: Path, suffix: str) -> bool:
    """Judge by structure: a server that gives no length can cut a file off unnoticed."""
    if suffix == ".zip":
        return zipfile.is_zipfile(path)
    if suffix == ".mat":
        try:
            check_complete(path)
        except InputError:
            return False
    return path.stat().st_size > 0


def _install(path: Path, write: Callable[[Path], None], checksum: str | None) -> None:
    """Write under a temporary name, check, then rename. The caller holds the lock."""
    partial_file, receipt = _beside(path, "part"), _beside(path, "receipt")
    try:
        write(partial_file)
        digest = file_digest(partial_file)
        if checksum and digest != checksum:
            raise OSError("its checksum is wrong, so it is corrupt or another file")
        if not checksum and not _is_whole(partial_file, path.suffix):
            raise OSError(f"it was cut off, or is not a {path.suffix} file")
        if path.exists() and not receipt.exists():
            spare_names = (path.with_name(f"{path.name}.kept{i}") for i in count(1))
            path.rename(next(spare for spare in spare_names if not spare.exists()))
        partial_file.replace(path)
        receipt.write_text(f"{digest} {_stamp(path)}")
    finally:
        partial_file.unlink(missing_ok=True)


def _transfer(url: str, path: Path) -> None:
    import pooch
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
    ) as display:
        bar = _Bar(display, display.add_task(f"Downloading {url.rpartition('/')[2]}", total=None))
        pooch.HTTPDownloader(bar, chunk_size=2**16, timeout=_TIMEOUTS)(url, path, None)
    # Before version 2, urllib3 accepts a body shorter than announced.
    if path.stat().st_size < bar.total:
        raise OSError("the transfer was cut off")


@dataclass
class _Bar:
    """Lets pooch, which expects tqdm, drive a rich progress bar."""

    display: Any
    task: Any
    total: int = 0

    def update(self, n_bytes: int) -> None:
        self.display.update(self.task, total=self.total or None, advance=n_bytes)

    def reset(self) -> None:
        if self.total:
            self.display.update(self.task, completed=0)

    def close(self) -> None:
        self.display.refresh()


def _reason(error: OSError) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, exceptions.SSLError):
        return (
            "the server's TLS certificate could not be verified. If your network signs with an "
            "authority of its own, set REQUESTS_CA_BUNDLE to the file of its certificate"
        )
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the transfer was cut off"
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "the server does not answer"
    return str(error)
