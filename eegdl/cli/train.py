"""`eegdl train`: Hydra composes and sweeps; the library does the rest."""

import argparse
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from eegdl import catalogue
from eegdl.cli.overrides import KEYS, as_arguments, for_hydra, is_sweep, key_of
from eegdl.errors import InputError
from eegdl.importing import collector_paused
from eegdl.storage import slug
from eegdl.words import quoted

if TYPE_CHECKING:
    from eegdl.runs.settings import Settings

_FROM_DECODER = ("modalities", "channels", "resample", "window", "segment", "context", "causal")
"""With `init`, these keys default to the decoder's, as do those of the steps that clean."""


def run(options: argparse.Namespace) -> None:
    folder, name = options.config_dir, options.config_name
    if folder and not folder.is_dir():
        raise InputError(f"--config-dir {folder} is not a folder.")
    words = for_hydra(options.overrides, KEYS, options.multirun, folder)
    if options.cfg or options.info:
        with _hydra(folder, name) as (engine, search_path):
            if options.info:
                engine.show_info(options.info, name, words + search_path)
            else:
                engine.show_cfg(
                    name, words + search_path, options.cfg, options.package, options.resolve
                )
    elif options.options:
        _print_options(compose(words, folder, name))
    elif options.multirun:
        _sweep(words, folder, name)
    else:
        _train(compose(words, folder, name))


def compose(words: list[str], folder: Path | None = None, name: str = "config") -> dict[str, Any]:
    """The library's arguments for one run; `folder` holds the user's own choices."""
    with _hydra(folder, name) as (_, search_path):
        config = hydra.compose(name, words + search_path, return_hydra_config=True)
        HydraConfig.instance().set_config(config)
        keys = [str(key) for key in config if key != "hydra"]
        return _arguments(OmegaConf.masked_copy(config, keys))


@contextmanager
def _hydra(folder: Path | None, name: str) -> Iterator[tuple[Any, list[str]]]:
    """Yield Hydra itself, as `hydra.main` takes no arguments, and the words that add `folder`."""
    first, *others = [catalogue.CONF, *([folder.absolute()] if folder else [])]
    if folder and not (first / name).with_suffix(".yaml").exists():
        first, others = others[0], [first]
    search_path = [f"hydra.searchpath=[{quoted(f'file://{other}')}]" for other in others]
    with hydra.initialize_config_dir(str(first), "train", version_base="1.3"):
        try:
            yield GlobalHydra.instance().hydra, search_path
        except (HydraException, yaml.YAMLError) as error:
            raise InputError(str(error)) from error


def _sweep(words: list[str], config_folder: Path | None, config_name: str) -> None:
    """Each run gets a folder inside `out`, named by its number and the values that vary."""
    from eegdl.report.comparing import print_sweep
    from eegdl.runs.folder import new_folder

    places = [word for word in words if key_of(word) in ("out", "hydra.sweep.dir")]
    place = compose([f"out={word.partition('=')[2]}" for word in places])["out"]
    folder = Path(str(place)).expanduser().absolute() if place else new_folder("sweep")
    if any(folder.glob("[!.]*")) and not (folder / "multirun.yaml").exists():
        raise InputError(f"out={place} holds files that are not a sweep's. Choose another folder.")
    words = [word for word in words if word not in places]
    swept = {key_of(word) for word in words if is_sweep(word)}

    def job(config: DictConfig) -> None:
        runtime = HydraConfig.get()
        values = [
            word.partition("=")[2] for word in runtime.overrides.task if key_of(word) in swept
        ]
        name = f"{runtime.job.num:02d}_{slug('_'.join(values))}"
        _train(_arguments(config) | {"out": Path(runtime.sweep.dir) / name})

    words += ["hydra.mode=MULTIRUN", f"hydra.sweep.dir={quoted(str(folder))}"]
    with _hydra(config_folder, config_name) as (engine, search_path):
        engine.multirun(config_name, job, words + search_path)
    print_sweep(folder)


def _arguments(config: DictConfig) -> dict[str, Any]:
    runtime = HydraConfig.get()
    return as_arguments(config, runtime.overrides.task, runtime.runtime.choices)


@cache
def _import_quickly() -> None:
    with collector_paused():
        importlib.import_module("eegdl.api")


def _train(arguments: dict[str, Any]) -> None:
    _import_quickly()
    from eegdl.api import train
    from eegdl.runs.defaults import load_as_begun

    data, settings = _resolve(arguments)
    train(load_as_begun(data, settings), settings)


def _resolve(arguments: dict[str, Any]) -> tuple[dict[str, Any], "Settings"]:
    from eegdl.datasets.loading import resolve_data
    from eegdl.preprocessing.options import CLEANING_KEYS
    from eegdl.runs.settings import Settings

    data = arguments.pop("data")
    resolve_data(data)
    settings = Settings(**arguments)
    if settings.start:
        saved = settings.start.description.preprocessing
        keys = [*_FROM_DECODER, *CLEANING_KEYS]
        data = {key: saved[key] for key in keys if key in saved} | data
    return data, settings


def _print_options(arguments: dict[str, Any]) -> None:
    from eegdl.datasets.loading import resolve_data
    from eegdl.splits.folds import resolve_protocol

    data, settings = _resolve(arguments)
    protocol = resolve_protocol(settings.protocol).as_dict()
    if not catalogue.split_spec(settings.protocol)[0]:
        protocol["name"] = "chosen to suit the data"
    config = {"data": resolve_data(data).as_dict()} | settings.as_dict() | {"protocol": protocol}
    print(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), end="")
