"""Between the command line's `key=value` words, Hydra, and the library's plain arguments."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eegdl import catalogue
from eegdl.cli.main import GROUPS
from eegdl.errors import InputError, check_choice

_PATH_KEYS = ("data.root", "out", "init")


def key_of(word: str) -> str:
    return word.partition("=")[0].lstrip("+~")


def is_sweep(word: str) -> bool:
    is_override = "=" in word and not word.startswith("-")
    return is_override and OverridesParser.create().parse_overrides([word])[0].is_sweep_override()


def for_hydra(words: Sequence[str], keys: Collection[str], sweep: bool = False) -> list[str]:
    """Check top-level keys and choices, and let any option be set without a `+`.

    The library then checks options against the choice that they belong to.
    """
    rewritten = []
    for word in words:
        key, value = key_of(word), word.partition("=")[2]
        if word.startswith(("-", "~")) or key.startswith("hydra") or "=" not in word:
            if "=" not in word and not any(w.startswith("-") for w in words) and word[:1] != "~":
                raise InputError(f"'{word}' is not of the form key=value; see eegdl train --help.")
            rewritten.append(word)
            continue
        check_choice("key", key.partition(".")[0], keys)
        if key.endswith(".name") and key.count(".") == 1:
            raise InputError(f"{word}: write {key.removesuffix('.name')}={value}.")
        if key in _PATH_KEYS and value[:1] not in "'\"" and value != "null":
            value = ",".join(map(quoted, value.split(",") if sweep else [value]))
        elif value[:1] not in "'\"" and not value.isascii():
            # Hydra's grammar takes other alphabets only inside quotes, and never as a key.
            value = re.sub(r"""('[^']*'|"[^"]*")|[^\[\]{},:'"]+""", _quote_foreign, value)
        try:
            override = OverridesParser.create().parse_overrides([f"{key}={value}"])[0]
        except HydraException as error:
            raise InputError(
                f"{word} cannot be parsed. Write lists as [a,b] and mappings as {{1:house}}, put "
                "text with spaces or symbols in quotes, and quote the whole word for the shell."
            ) from error
        several = override.is_sweep_override()
        if several and not sweep:
            raise InputError(f"{word} gives several values: add -m to sweep, or write a [list].")
        if key in GROUPS:
            for name in override.sweep_string_iterator() if several else [value]:
                check_choice(key, name, catalogue.choices(key))
        rewritten.append(f"{key}={value}" if key in GROUPS else f"++{key}={value}")
    return rewritten


def quoted(text: str) -> str:
    escaped = re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + ("\\'" if m[2] else ""), text)
    return f"'{escaped}'"


def _quote_foreign(match: re.Match[str]) -> str:
    return match[0] if match[1] or match[0].isascii() else quoted(match[0].strip())


def as_arguments(config: DictConfig, typed: Sequence[str]) -> dict[str, Any]:
    """Give each group as its name plus the options that differ from its file.

    What an experiment sets for one choice is dropped if the user chose another that lacks it.
    """
    try:
        arguments: Any = OmegaConf.to_container(config, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"The configuration cannot be resolved: {error}") from error
    keys = set(map(key_of, typed))
    for group in set(GROUPS) & set(arguments):
        options = arguments[group]
        defaults = catalogue.entry(group, options["name"]) if "name" in options else {}
        arguments[group] = {
            key: value
            for key, value in options.items()
            if key == "name" or f"{group}.{key}" in keys or (key, value) not in defaults.items()
        }
    if "experiment" in keys:
        _drop_unusable_presets(arguments, keys)
    return arguments


def _drop_unusable_presets(arguments: dict[str, Any], typed: set[str]) -> None:
    from eegdl.evaluation.folds import resolve_protocol
    from eegdl.training.plan import family, resolve_model, takes

    model = arguments["model"]["name"]
    transform = arguments.get("transform", {}).get("name")
    if transform and "transform" not in typed and not takes(model, transform):
        del arguments["transform"]["name"]
    if "head" not in typed and family(model) != "network":
        arguments.get("head", {}).pop("name", None)
    for group, resolve in (("model", resolve_model), ("protocol", resolve_protocol)):
        if name := arguments.get(group, {}).get("name"):
            valid = {"name", *resolve(name).options}
            options = arguments[group].items()
            arguments[group] = {k: v for k, v in options if k in valid or f"{group}.{k}" in typed}
