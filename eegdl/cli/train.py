"""`eegdl train`: Hydra composes and sweeps; the library does the rest."""

import argparse
import gc
import importlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig

from eegdl import catalogue
from eegdl.cli.main import GROUPS
from eegdl.cli.overrides import as_arguments, for_hydra, is_sweep, key_of, quoted
from eegdl.errors import InputError
from eegdl.storage import slug

if TYPE_CHECKING:
    from eegdl.evaluation.settings import Settings

KEYS = (
    *GROUPS,
    *("seed", "out", "jobs", "threads", "memory", "checkpoint_seconds"),
    *("tune", "init", "align", "embeddings", "report"),
)
_FROM_DECODER = (
    *("modalities", "channels", "resample", "window", "segment", "context"),
    *("bandpass", "notch", "reference", "baseline"),
)


def run(options: argparse.Namespace) -> None:
    words = for_hydra(options.overrides, KEYS, options.multirun)
    if options.options:
        _print_options(compose(words))
        return
    if not options.multirun:
        # Running outside Hydra's frame keeps its own error banner out of the messages.
        composed: list[dict[str, Any]] = []
        _launch(words, lambda config: composed.append(_arguments(config)))
        for arguments in composed:
            _train(arguments)
        return
    _sweep(words)


def _sweep(words: list[str]) -> None:
    """Each run gets a folder inside `out`, named by its number and the values that vary."""
    from eegdl.evaluation.folder import new_folder
    from eegdl.report.comparing import print_sweep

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

    _launch(["--multirun", *words, f"hydra.sweep.dir={quoted(str(folder))}"], job)
    print_sweep(folder)


def compose(words: list[str]) -> dict[str, Any]:
    with hydra.initialize_config_dir(str(catalogue.CONF), version_base="1.3"):
        try:
            return as_arguments(hydra.compose("config", words), words)
        except HydraException as error:
            raise InputError(str(error)) from error


def _launch(words: list[str], job: Callable[[DictConfig], None]) -> None:
    argv, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    # Hydra reads sys.argv, and without this variable prints errors its own way and exits.
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [argv[0], *words], "1"
    try:
        hydra.main(str(catalogue.CONF), "config", version_base="1.3")(job)()
    except HydraException as error:
        raise InputError(str(error)) from error
    finally:
        sys.argv = argv
        if full_error is None:
            del os.environ["HYDRA_FULL_ERROR"]


def _arguments(config: DictConfig) -> dict[str, Any]:
    return as_arguments(config, HydraConfig.get().overrides.task)


@cache
def _import_quickly() -> None:
    """Import without searching the libraries' objects for garbage, now and at exit."""
    gc.disable()
    try:
        importlib.import_module("eegdl.api")
        gc.freeze()
    finally:
        gc.enable()


def _train(arguments: dict[str, Any]) -> None:
    _import_quickly()
    from eegdl.api import train
    from eegdl.datasets.loading import load

    data, settings = _resolve(arguments)
    train(load(data), settings)


def _resolve(arguments: dict[str, Any]) -> tuple[dict[str, Any], "Settings"]:
    from eegdl.datasets.loading import resolve_data
    from eegdl.evaluation.settings import Settings

    data = arguments.pop("data")
    resolve_data(data)
    settings = Settings(**arguments)
    if settings.start:
        saved = settings.start.description.preprocessing
        data = {key: saved[key] for key in _FROM_DECODER if key in saved} | data
    return data, settings


def _print_options(arguments: dict[str, Any]) -> None:
    from eegdl.datasets.loading import resolve_data
    from eegdl.evaluation.folds import resolve_protocol

    data, settings = _resolve(arguments)
    protocol = resolve_protocol(settings.protocol).as_dict()
    if not catalogue.split_spec(settings.protocol)[0]:
        protocol["name"] = "chosen to suit the data"
    config = {"data": resolve_data(data).as_dict()} | settings.as_dict() | {"protocol": protocol}
    print(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), end="")
