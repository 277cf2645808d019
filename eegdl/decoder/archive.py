"""The `.eegdl` file: an uncompressed zip of JSON, safetensors and skops. It holds no pickle."""

import io
import json
import zipfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch

from eegdl import __version__, catalogue
from eegdl.decoder.description import Description
from eegdl.errors import InputError
from eegdl.estimators import persistence
from eegdl.readers.limits import check_size
from eegdl.storage import atomic
from eegdl.training.networks import portable_state
from eegdl.training.pipelines import Blend, make_pipeline
from eegdl.training.plan import make_plan
from eegdl.transforms.frontend import Frontend, Layout

FORMAT_VERSION = 1
_INDEX, _SEEN = "decoder.json", "trained_on.int64"


def write(path: Path, description: Description, blend: Blend, seen: np.ndarray) -> None:
    index = {
        "format_version": FORMAT_VERSION,
        "eegdl_version": __version__,
        "description": asdict(description),
        "members": [member.plan.as_dict() for member in blend.members],
        "weights": blend.weights,
        "sharpness": blend.sharpness,
        "majority": blend.majority,
    }
    with atomic(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(_INDEX, json.dumps(catalogue.plain(index), indent=2))
        archive.writestr(_SEEN, seen.astype("<i8").tobytes())
        for i, member in enumerate(blend.members):
            if state := portable_state(member):
                archive.writestr(f"{i}.safetensors", safetensors.torch.save(state))
            if member.estimator is not None:
                archive.writestr(f"{i}.skops", persistence.dumps(member.estimator))


def read(path: Path) -> tuple[Description, Blend, np.ndarray]:
    if not path.is_file():
        raise InputError(f"{path} is not a file. A run keeps its decoders in models/*.eegdl.")
    try:
        with zipfile.ZipFile(path) as archive:
            _check_sizes(archive, path.stat().st_size)
            index = json.loads(archive.read(_INDEX))
            if index["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"it has format version {index['format_version']}, and this eegdl reads up to "
                    f"{FORMAT_VERSION}; upgrade eegdl"
                )
            description = _description(index["description"])
            seen = np.frombuffer(archive.read(_SEEN), "<i8")
            return description, _blend(archive, index, description), seen
    except Exception as error:
        # Four parsers lie below, each with its own ways to fail on a damaged file.
        cause = error if isinstance(error, InputError) else f"it is damaged or not one ({error})"
        raise InputError(f"{path} cannot be loaded as a decoder: {cause}.") from error


def _check_sizes(archive: zipfile.ZipFile, actual: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > 20 * actual:
        raise InputError("it claims to unpack to more than 20 times its size")


def _description(fields: dict[str, Any]) -> Description:
    layouts = {
        modality: Layout(**at | {"channels": tuple(at["channels"]), "margin": tuple(at["margin"])})
        for modality, at in fields["layouts"].items()
    }
    check_size("it", 100 * sum(at.n_times * len(at.channels) for at in layouts.values()))
    return replace(Description(**fields), layouts=layouts)


def _blend(archive: zipfile.ZipFile, index: dict[str, Any], description: Description) -> Blend:
    frontends: dict[str, Frontend] = {}
    members = []
    for i, choices in enumerate(index["members"]):
        plan = make_plan(**choices)
        assert plan.transform is not None
        frontend = frontends.setdefault(
            json.dumps(choices["transform"]), Frontend(plan.transform, description.layouts)
        )
        member = make_pipeline(plan, frontend, len(description.classes))
        if member.state_dict():
            member.load_state_dict(safetensors.torch.load(archive.read(f"{i}.safetensors")))
        if member.estimator is not None:
            content = archive.read(f"{i}.skops")
            with zipfile.ZipFile(io.BytesIO(content)) as inner:
                _check_sizes(inner, len(content))
            member.estimator = persistence.loads(content)
        members.append(member.eval())
    return Blend(members, index["weights"], index["sharpness"], index["majority"])
