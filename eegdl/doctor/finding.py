"""What a check gives."""

from dataclasses import dataclass

REINSTALL = "Run `make install` in a clone, after deleting its .venv."


@dataclass(frozen=True)
class Finding:
    """What was found about a subject. It is a problem if it has a `remedy`."""

    subject: str
    text: str
    remedy: str | None = None


def cause(error: Exception) -> str:
    """An error in one line; CUDA's go on with advice on debugging."""
    first = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first[:300]}"
