import inspect
from types import SimpleNamespace

import pytest
import torch
from lightning.pytorch import Trainer
from torch.utils.data import DataLoader, TensorDataset

from eegdl import models
from eegdl.models.base import rate_factor
from eegdl.models.dropout import MaskDropout
from eegdl.training.trainers import quiet
from eegdl.training.whole_batch import WholeBatch
from eegdl.transforms.frontend import CLIP

NETWORKS = [getattr(models, name) for name in models.__all__]
each_network = pytest.mark.parametrize("kind", NETWORKS, ids=models.__all__)


def build(kind, batch=3, n_times=130):
    rows = inspect.signature(kind).parameters.get("n_rows")
    shape = (rows.default if rows else 64, 7) if "image" in kind.accepts else (n_times,)
    torch.manual_seed(0)
    return kind(2, shape[-1], 3), torch.randn(batch, 2, *shape)


def with_fnirs(kind, batch, n_times):
    """As `build`, with a second modality for the networks that treat it differently."""
    if kind not in (models.MultiBranch, models.MultiBranchCNN):
        network, x = build(kind, batch, n_times)
        return network, [x]
    torch.manual_seed(0)
    network = kind(8, [n_times, 70], 3, modalities=["eeg", "hbo"])
    return network, [torch.randn(batch, 8, length) for length in (n_times, 70)]


def forward(network, inputs):
    return network(inputs if network.branched else inputs[0])


@each_network
def test_a_trial_is_classified_alone(kind):
    network, x = build(kind, batch=2)
    with torch.no_grad():
        logits = network.eval()(x)
        assert logits.shape == (2, 3)
        torch.testing.assert_close(network(x[:1]), logits[:1], atol=1e-5, rtol=1e-4)


@each_network
def test_no_stray_cpu_tensor_and_no_unused_parameter(kind):
    network, x = build(kind)
    network.to("meta")(x.to("meta")).sum().backward()
    assert all(parameter.grad is not None for parameter in network.parameters())


@pytest.mark.parametrize("kind", [kind for kind in NETWORKS if kind is not models.CNNTFDFPaper])
def test_a_plain_trainer_fits_and_reloads_it(kind, tmp_path):
    network, x = build(kind, batch=4)
    before = network.classifier.state_dict().copy()
    before = {name: values.clone() for name, values in before.items()}
    loader = DataLoader(TensorDataset(x, torch.tensor([0, 1, 2, 0])), batch_size=2)
    with quiet():
        trainer = Trainer(max_epochs=1, default_root_dir=tmp_path, enable_progress_bar=False)
        trainer.fit(network, loader, loader)
        assert set(trainer.callback_metrics) >= {"train/loss", "validation/accuracy"}
        assert torch.cat(trainer.predict(network, loader)).shape == (4, 3)
        path = trainer.checkpoint_callback.best_model_path
        again = kind.load_from_checkpoint(path, weights_only=True)
    after = network.classifier.state_dict()
    assert any(not torch.equal(before[name], after[name]) for name in before)
    torch.testing.assert_close(again.eval()(x), network.eval()(x))


@each_network
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16], ids=str)
def test_large_artefacts_do_not_overflow_half_precision(kind, dtype):
    network, inputs = with_fnirs(kind, 2, 200 if kind is models.MultiBranchPaper else 2000)
    for x in inputs:
        x[0] = CLIP * x[0, :1].sign()
    # On a CPU some layers stay in float32 that a GPU would compute in float16.
    peaks = []
    for layer in network.modules():
        layer.register_forward_hook(lambda _, given, y: peaks.append(y.detach().abs().max().item()))
    with torch.autocast("cpu", dtype):
        loss = network.loss(forward(network, inputs), torch.tensor([0, 1]))
    loss.backward()
    assert all(peak < torch.finfo(torch.float16).max for peak in peaks)
    assert all(parameter.grad.isfinite().all() for parameter in network.parameters())


@pytest.mark.parametrize("kind", [kind for kind in NETWORKS if "Paper" not in kind.__name__])
def test_three_unequal_shares_give_the_whole_batchs_gradient(kind):
    network, inputs = with_fnirs(kind, 7, 130)
    target = torch.tensor([0, 1, 2, 0, 1, 1, 0])
    network.class_weights.copy_(torch.tensor([0.2, 1, 5]))
    for layer in network.modules():
        layer.training = isinstance(layer, torch.nn.Dropout)  # Batch statistics may differ.

    def gradient(rank, world):
        trainer, callback = (
            SimpleNamespace(global_rank=rank, world_size=world),
            WholeBatch(lambda: target),
        )
        torch.manual_seed(1)
        if world > 1:
            callback.on_train_start(trainer, network)
            callback.on_train_epoch_start(trainer, network)
            callback.on_train_batch_start()
        loss = network.loss(forward(network, [x[rank::world] for x in inputs]), target[rank::world])
        if world > 1:
            callback.on_before_backward(trainer, network, loss)
        parts = torch.autograd.grad(loss, list(network.parameters()))
        if world > 1:
            callback.on_train_batch_end()
            callback.on_train_end()
        return torch.cat([part.flatten() for part in parts]), torch.rand(())

    (whole, next_draw), shares = gradient(0, 1), [gradient(rank, 3) for rank in range(3)]
    assert (sum(share for share, _ in shares) / 3 - whole).norm() < 1e-4 * whole.norm()
    assert all(draw == next_draw for _, draw in shares)


def test_other_noise_in_a_step_differs_between_ranks():
    network, draws = build(models.EEGNet)[0], set()
    for rank in range(3):
        trainer, callback = SimpleNamespace(global_rank=rank, world_size=3), WholeBatch(None)
        torch.manual_seed(1)
        callback.on_train_start(trainer, network)
        callback.on_train_epoch_start(trainer, network)
        callback.on_train_batch_start()
        draws.add(torch.rand(()).item())
    assert len(draws) == 3


def test_published_sizes():
    def sizes(network):
        return [tuple(p.shape) for name, p in network.named_parameters() if "weight" in name]

    expected = [(32, 3, 3, 3), (16, 32, 3, 3), (200, 16 * 32 * 32), (50, 200), (4, 50)]
    assert sizes(models.CNN2DArch2(3, 64, 4)) == expected
    assert sizes(models.CNNTFDFPaper(1, 23, 4))[2:] == [(64, 64, 22, 22), (9, 64 * 19**2), (4, 9)]
    with torch.device("meta"):
        hybrid = models.MultiBranchPaper([30, 36, 36], [2000, 100, 100], 2, n_bands=[5, 4, 4])
    assert len(sizes(hybrid)) == 13 * 5 + 1 and sizes(hybrid)[0] == (100, 30, 1, 40)


def test_mask_dropout_keeps_the_mean_and_the_memory_format():
    x = torch.ones(8, 16, 32, 32).to(memory_format=torch.channels_last)
    y = MaskDropout(0.25)(x)
    assert y.stride() == x.stride()
    assert (y == 0).float().mean() == pytest.approx(0.25, abs=0.01)
    assert y.mean() == pytest.approx(1, abs=0.01)


def test_the_rate_rises_then_falls():
    rates = [rate_factor(step, 20, 100) for step in range(100)]
    assert rates[:20] == sorted(rates[:20]) and rates[20:] == sorted(rates[20:], reverse=True)
    assert max(rates) == 1 and rates[-1] < 0.01


def test_large_kernels_through_fourier_transforms_are_torchs_convolution():
    layer = models.CNNTFDFPaper(3, 23, 2).convolutions[0]
    x = torch.randn(2, 3, 41, 30, requires_grad=True)
    ours, theirs = layer(x), torch.nn.functional.conv2d(x, layer.weight, layer.bias)
    torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=1e-4)
    slopes = [torch.autograd.grad(y.square().mean(), [x, layer.weight]) for y in (ours, theirs)]
    torch.testing.assert_close(*slopes, atol=1e-5, rtol=1e-3)
