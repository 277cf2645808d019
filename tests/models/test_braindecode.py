import json
import os
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
import torch

from eegdl import Decoder, InputError
from eegdl.models import Braindecode
from tests.datasets import loopback
from tests.decoder.test_decoder import rewrite
from tests.factories import planted, probabilities, run

with warnings.catch_warnings(action="ignore"):
    zoo = pytest.importorskip("braindecode.models")

SHALLOW = {"name": "braindecode", "architecture": "ShallowFBCSPNet"}
DECODER = "models/subject-1.eegdl"


@pytest.fixture
def saved(tmp_path):
    """A small model of four classes, as braindecode itself saves it."""
    options = {"n_filters_time": 5, "n_filters_spat": 5, "activation_pool_nonlin": torch.nn.Tanh}
    model = zoo.ShallowFBCSPNet(n_chans=3, n_outputs=4, n_times=256, sfreq=128, **options)
    model.save_pretrained(tmp_path / "saved")
    return tmp_path / "saved", model.conv_time_spat.conv_time.weight


def test_it_learns_and_its_decoder_needs_no_permission(tmp_path):
    trials = planted(trials=40)
    model = SHALLOW | {"epochs": 10, "batch_size": 8, "arguments": {"n_filters_time": 7}}
    result = run(trials, tmp_path, model, head="kpca_svm", report=True)
    decoder = Decoder.load(tmp_path / DECODER)
    module = decoder.network.module
    assert (module.n_chans, module.n_times, module.sfreq, module.n_filters_time) == (3, 256, 128, 7)
    assert result.metrics["accuracy"] > 0.9
    np.testing.assert_allclose(
        decoder.predict_proba(trials[40:]), probabilities(result.predictions), atol=1e-4
    )


def test_its_classes_work_as_any_other_module(tmp_path):
    model = {"name": zoo.ShallowFBCSPNet, "epochs": 10, "batch_size": 8}
    assert run(planted(trials=40), tmp_path, model).metrics["accuracy"] > 0.9


@pytest.mark.parametrize("unused", ["model.safetensors", "pytorch_model.bin"])
def test_pretrained_weights_get_a_new_class_layer_and_are_not_needed_later(unused, saved, tmp_path):
    folder, weight = saved
    (folder / unused).unlink()
    model = SHALLOW | {"pretrained": folder, "lr": 0, "epochs": 1}
    result = run(planted(), tmp_path / "run", model, keep_ckpt=True)
    assert "pretrained weights were trained on" in result.metrics["warnings"][0]
    shutil.rmtree(folder)
    path = tmp_path / "run/models/subject-1.ckpt"
    for network in (
        Decoder.load(tmp_path / "run" / DECODER).network,
        Braindecode.load_from_checkpoint(path, weights_only=True),
    ):
        assert torch.equal(network.module.conv_time_spat.conv_time.weight, weight)
        assert isinstance(network.module.pool_nonlin_exp, torch.nn.Tanh)
        assert network(torch.zeros(2, 3, 256)).shape == (2, 2)


def test_weights_that_do_not_fit_are_never_dropped_silently(saved):
    options = {"architecture": "ShallowFBCSPNet", "pretrained": saved[0], "sfreq": 128}
    with pytest.raises(InputError, match="conv_spat.*'n_chans': 3.*model.strict=false"):
        Braindecode(5, 256, 2, **options)
    with pytest.warns(UserWarning, match="no weights for .*conv_spat"):
        Braindecode(5, 256, 2, strict=False, **options)
    with pytest.warns(UserWarning, match="trained at 128 Hz"):
        Braindecode(3, 256, 2, **options | {"sfreq": 250})
    with pytest.raises(InputError, match="Check model.architecture"):
        Braindecode(3, 256, 2, strict=False, **options | {"architecture": "EEGNet"})


def test_nothing_that_pretrained_files_name_is_run(saved, tmp_path, monkeypatch):
    class MakesAFile:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    folder, options = saved[0], {"architecture": "ShallowFBCSPNet", "sfreq": 128}
    (folder / "model.safetensors").unlink()
    torch.save({"weight": MakesAFile()}, folder / "pytorch_model.bin")
    with pytest.raises(InputError, match="more than weights"):
        Braindecode(3, 256, 2, pretrained=folder, **options)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "planted_layer.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (folder / "config.json").write_text('{"activation_pool_nonlin": "planted_layer.Layer"}')
    with pytest.raises(InputError, match="is no layer"):
        Braindecode(3, 256, 2, pretrained=folder, **options)
    assert not (tmp_path / "ran").exists()


def test_a_decoder_cannot_ask_for_a_download(saved, tmp_path):
    run(planted(), tmp_path / "run", SHALLOW | {"epochs": 1})

    def change(name, content):
        if name == "decoder.json":
            return content.replace(b'"pretrained": null', b'"pretrained": "no folder"')
        return content

    with pytest.raises(InputError, match="not one that eegdl stores"):
        Decoder.load(rewrite(tmp_path / "run" / DECODER, tmp_path / "x.eegdl", change))


FROM_A_HUB = """
import sys

def loopback_only(event, arguments):
    if event == "socket.getaddrinfo" and arguments[0] != "127.0.0.1":
        raise OSError(f"{arguments[0]} is not this machine")

sys.addaudithook(loopback_only)
from eegdl.models import Braindecode

network = Braindecode(3, 256, 2, architecture="ShallowFBCSPNet", pretrained="lab/small", sfreq=128)
print(network.module.conv_time_spat.conv_time.weight.flatten().tolist())
"""


def test_a_hub_id_is_fetched(saved, tmp_path):
    with loopback.serve(tmp_path / "hub") as server:
        shutil.copytree(saved[0], tmp_path / "hub/lab/small/resolve/main")
        env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
        env |= {"HF_ENDPOINT": server.url, "HF_HOME": str(tmp_path / "home")}
        env |= {"HF_HUB_DISABLE_TELEMETRY": "1", "HF_HUB_OFFLINE": "0"}
        done = subprocess.run(
            [sys.executable, "-c", FROM_A_HUB],
            env=env,
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == saved[1].flatten().tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"architecture": "ShalowFBCSPNet"}, "Did you mean ShallowFBCSPNet"),
        ({"arguments": {"drop_prop": 0.1}}, "Did you mean drop_prob"),
        ({"pretrained": "/no/such/folder"}, "neither a folder nor a hub id"),
        ({"architecture": "EMG2QwertyNet"}, "cannot build EMG2QwertyNet for 3 channels"),
    ],
)
def test_mistakes_are_named(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(planted(), tmp_path, SHALLOW | options)
