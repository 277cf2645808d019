"""The choices in `conf/`, read as plain YAML, and their options checked against the code."""

import importlib
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import yaml

from eegdl.errors import InputError, check_choice, did_you_mean, listing

_PACKAGE = Path(__file__).resolve().parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

Spec = str | Mapping[str, Any]
"""A choice as users give it: its name, or a mapping of `name` and options."""

_SIZES = {"n_channels", "n_times", "n_classes", "n_rows", "n_bands", "shape", "names"}
_FROM_THE_DATA = {
    "transform": {"sfreq", "channels", "modality", "margin"},
    "model": _SIZES | {"sfreq", "modalities", "seed"},
    "head": {"seed"},
}


def choices(group: str) -> dict[str, str]:
    """Map each choice of a group to the description at the top of its file."""
    return {
        # Hydra only sees a preset's `# @package` if it comes before the description.
        path.stem: re.findall("^# ([^@].*)", path.read_text(encoding="utf-8"), re.MULTILINE)[0]
        for path in sorted((CONF / group).glob("[a-z]*.yaml"))
    }


@cache
def entry(group: str, name: str) -> dict[str, Any]:
    """Read one choice's file."""
    check_choice(group, name, choices(group))
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8"))


def locate(group: str, name: str, key: str = "_target_") -> Any:
    """Import what a choice points to. Only `conf/` names code; runs and decoders name choices."""
    module, _, attribute = entry(group, name)[key].rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def call(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call a function with those of the values that its signature names."""
    named = inspect.signature(function).parameters
    return function(**{key: value for key, value in values.items() if key in named})


@dataclass(frozen=True)
class Choice:
    """One choice of a group, with every option spelled out."""

    group: str
    name: str
    options: dict[str, Any]

    @property
    def target(self) -> Any:
        return locate(self.group, self.name)

    def build(self, extra: Mapping[str, Any] | None = None, /, **context: Any) -> Any:
        """Call the target with the options and context that it names, and all of `extra`."""
        return call(partial(self.target, **(extra or {})), self.options | context)

    def as_dict(self) -> dict[str, Any]:
        return {"name": self.name, **self.options}


def split_spec(spec: Spec | None) -> tuple[str | None, dict[str, Any]]:
    """Separate a choice's name, None if not given, from its options."""
    if isinstance(spec, Mapping):
        options = plain(spec)
        return options.pop("name", None), options
    return (None if spec is None else str(spec)), {}


def resolve(
    group: str,
    spec: Spec | None,
    default: Spec | None = None,
    shared: Sequence[Callable[..., Any]] = (),
) -> Choice:
    """Fill in a choice's options: those given, then its file's, then its signature's defaults.

    `default` stands in when `spec` has no name. `shared` are the classes whose fields every
    choice of this kind takes as well.
    """
    name, given = split_spec(spec)
    if name is None:
        name, preset = split_spec(default)
        given = preset | given
    name = str(name)
    options: dict[str, Any] = {}
    for function in (locate(group, name), *shared):
        for key, parameter in inspect.signature(function).parameters.items():
            from_the_data = key in _FROM_THE_DATA.get(group, ())
            if not from_the_data and parameter.kind is not parameter.VAR_KEYWORD:
                absent = parameter.default is parameter.empty
                options.setdefault(key, None if absent else parameter.default)
    options |= {key: value for key, value in entry(group, name).items() if key in options}
    if unknown := [key for key in given if key not in options]:
        hint = did_you_mean(unknown[0], options)
        if (group, unknown[0]) == ("data", "root"):
            hint = " For your own recordings, add data=files."
        raise InputError(
            f"{group}.{unknown[0]} is not an option of {group}={name}.{hint} "
            f"Its options are: {listing(sorted(options), 80)}."
        )
    return Choice(group, name, plain(options | given))


def plain(value: Any) -> Any:
    """Copy a value as the dicts, lists, text and numbers that JSON and YAML hold."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value
