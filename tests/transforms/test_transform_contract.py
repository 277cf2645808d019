"""What every configured transform promises."""

import importlib
import inspect
import math
from pathlib import Path

import pytest
import torch
import yaml

CONFIGS = {p.stem: p for p in sorted(Path(__file__).parents[2].glob("conf/transform/*.yaml"))}
CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4")
N_TIMES = 1000
RANKS = {"signal": 2, "bands": 3, "image": 3, "covariance": 3}


def build(name):
    options = yaml.safe_load(CONFIGS[name].read_text())
    assert options.pop("name") == name
    module, _, attribute = options.pop("_target_").rpartition(".")
    target = getattr(importlib.import_module(module), attribute)
    options = {key: value for key, value in options.items() if not key.startswith("_")}
    context = {"sfreq": 250.0, "channels": CHANNELS, "modality": "eeg", "margin": (20, 30)}
    wanted = inspect.signature(target).parameters
    return target(**options, **{key: value for key, value in context.items() if key in wanted})


@pytest.fixture(params=CONFIGS)
def transform(request):
    return build(request.param)


@pytest.fixture
def x(rng):
    return torch.from_numpy(10 * rng.standard_normal((3, len(CHANNELS), N_TIMES))).float()


def relative_error(actual, expected):
    return ((actual - expected).norm() / expected.norm()).item()


def test_axes_name_the_output(transform, x):
    original = x.clone()
    y = transform(x)
    axes = transform.axes(CHANNELS, N_TIMES)
    assert y.shape == (len(x), *map(len, axes.values()))
    assert y.dtype == torch.float32
    assert all(len(set(labels)) == len(labels) for labels in axes.values())
    assert len(axes) == RANKS.get(transform.kind, len(axes))
    assert not transform.log_scale or (y >= 0).all()
    assert torch.equal(x, original)


def test_stays_on_the_device_of_its_input(transform, x):
    shape = transform(x).shape
    y = transform(x.to("meta"))
    assert (y.device.type, y.shape) == ("meta", shape)


def test_a_trial_does_not_depend_on_its_batch(transform, x, monkeypatch):
    x[0] *= 1000
    together = transform(x)
    assert relative_error(transform(x[1]), together[1]) < 1e-4
    assert relative_error(transform(x[None, 1:])[0], together[1:]) < 1e-4
    monkeypatch.setattr("eegdl.transforms.batching.CPU_VALUES", 1)
    assert relative_error(transform(x)[1:], together[1:]) < 1e-4


@pytest.mark.parametrize("level", [0, 60_000])
def test_flat_channels_give_finite_values(transform, x, level):
    x[0] = level
    x[1, 2] = level
    assert math.isfinite(transform(x).double().sum())


@pytest.mark.gpu
def test_gpu_agrees_with_cpu(transform, x):
    assert relative_error(transform(x.cuda()).cpu(), transform(x)) < 1e-2


@pytest.mark.parametrize("name", ["scalogram", "filtered", "bands", "tfdf"])
def test_exports_with_a_free_batch_size(name, x):
    transform = build(name)
    expected = transform(x)
    shapes = ({0: torch.export.Dim("batch")},)
    exported = torch.export.export(transform, (x[:2],), dynamic_shapes=shapes).module()
    assert relative_error(exported(x), expected) < 1e-5
