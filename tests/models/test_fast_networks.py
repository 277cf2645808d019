import pytest
import torch
from torch.nn import functional
from torch.testing import assert_close

from eegdl.errors import InputError
from eegdl.models.atcnet import ATCNet
from eegdl.models.dropout import dropout
from eegdl.models.eegnet import EEGNet
from eegdl.models.fast_layers import SpatioTemporalFilter

both_networks = pytest.mark.parametrize("build", [EEGNet, ATCNet])


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def assert_same_values_and_gradients(fast, plain, leaves, tolerance=1e-9):
    probe = torch.randn_like(plain)
    results = [(y, *torch.autograd.grad(y, leaves, probe)) for y in (fast, plain)]
    for ours, expected in zip(*results, strict=True):
        assert_close(ours, expected, rtol=0, atol=tolerance * max(expected.abs().max().item(), 1))


def unsettle(network):
    """Move every weight and statistic off its initial value, where mistakes can hide."""
    for tensor in network.state_dict().values():
        if tensor.is_floating_point():
            tensor.add_(torch.rand_like(tensor) * 0.2 - 0.1)
    return network


def plain_filters(layer, x, padding):
    """Filter every channel with every kernel, and only then mix channels."""
    filtered = functional.conv2d(functional.pad(x, padding)[:, None], layer.temporal[:, None, None])
    mixed = functional.conv2d(filtered, layer.spatial[:, None, :, None], groups=len(layer.temporal))
    return mixed[:, :, 0]


def plain_norm(layer, x, maps=slice(None)):
    norm = layer.norm
    statistics = norm.running_mean[maps].clone(), norm.running_var[maps].clone()
    x = functional.batch_norm(x, *statistics, norm.weight[maps], norm.bias[maps], norm.training)
    return functional.avg_pool1d(functional.elu(x), layer.pool)


def plain_eegnet(network, x):
    x = plain_norm(network.first_norm, plain_filters(network.filters, x, (32, 32)))
    x = functional.conv1d(x, network.depthwise[:, None], padding=8, groups=16)
    x = plain_norm(network.second_norm, functional.conv1d(x, network.pointwise.weight[..., None]))
    return network.classifier(x.transpose(1, 2).flatten(1))


def plain_attention(layer, window, x):
    normed = functional.layer_norm(
        x, (32,), layer.norm_weight[window, :, 0], layer.norm_bias[window, 0], eps=1e-6
    )
    qkv = normed @ layer.qkv_weight[window] + layer.qkv_bias[window]
    heads = zip(*(part.chunk(2, dim=2) for part in qkv.chunk(3, dim=2)), strict=True)
    attended = torch.cat([functional.scaled_dot_product_attention(*head) for head in heads], dim=2)
    return x + attended @ layer.out_weight[window] + layer.out_bias[window]


def plain_atcnet(network, x):
    """One window at a time, with true dilations over every step."""
    x = plain_norm(network.first_norm, plain_filters(network.filters, x, (31, 32)))
    x = functional.conv1d(functional.pad(x, (7, 8)), network.second_kernels)
    x = plain_norm(network.second_norm, x)
    logits = []
    for window in range(5):
        maps = slice(32 * window, 32 * (window + 1))
        y = plain_attention(network.attention, window, x[..., window:][..., : x.shape[2] - 4].mT).mT
        for level, block in enumerate(network.tcn):
            z = y
            for kernels, norm in zip(block.kernels, block.norms, strict=True):
                z = functional.pad(z, (3 * 2**level, 0))
                z = plain_norm(norm, functional.conv1d(z, kernels[maps], dilation=2**level), maps)
            y = functional.elu(y + z)
        logits.append(y[..., -1] @ network.classifier.weight[:, maps].T + network.classifier.bias)
    return torch.stack(logits).mean(0)


@pytest.mark.parametrize(
    ("shape", "n_taps", "padding"),
    [((19, 3, 1000), 64, 32), ((3, 22, 129), 41, 20), ((1, 1, 8), 16, 8), ((2, 2, 9), 1, 0)],
)
def test_mixing_first_equals_filtering_first(shape, n_taps, padding):
    layer = SpatioTemporalFilter(shape[1], 5, 3, n_taps, padding)
    x = torch.randn(shape, requires_grad=True)
    plain = plain_filters(layer, x, (padding, padding))
    assert_same_values_and_gradients(layer(x).mT, plain, [x, *layer.parameters()], 1e-4)


@pytest.mark.parametrize(
    ("build", "plain", "n_times", "training", "options"),
    [
        (EEGNet, plain_eegnet, 255, True, {"dropout": 0}),
        (EEGNet, plain_eegnet, 200, False, {}),
        # Dilated blocks take their batch statistics from fewer steps, so training uses none.
        (ATCNet, plain_atcnet, 700, True, {"dropout": 0, "attention_dropout": 0, "tcn_depth": 1}),
        (ATCNet, plain_atcnet, 1000, False, {}),
        (ATCNet, plain_atcnet, 1030, False, {"tcn_depth": 3}),
    ],
)
def test_network_equals_its_plain_form(build, plain, n_times, training, options):
    network = unsettle(build(3, n_times, 4, **options)).double().train(training)
    x = torch.randn(3, 3, n_times, dtype=torch.float64, requires_grad=True)
    assert_same_values_and_gradients(network(x), plain(network, x), [x, *network.parameters()])


def test_dropout_keeps_the_right_share_and_the_mean():
    x = torch.ones(333, 301)
    dropped = dropout(x, 0.3, training=True)
    assert dropped.unique().tolist() == pytest.approx([0, 1 / 0.7])
    assert dropped.mean().item() == pytest.approx(1, abs=0.01)
    assert not torch.equal(dropped, dropout(x, 0.3, training=True))
    assert torch.equal(dropout(x, 0.3, training=False), x)


@both_networks
@pytest.mark.parametrize("bfloat16", [False, True])
@pytest.mark.parametrize(
    ("batch", "n_channels", "n_times", "sfreq"),
    [(4, 1, 200, 250), (4, 4, 102, 128), (1, 2, 481, 160), (4, 36, 100, 10), (1, 1, 1, 250)],
)
def test_every_weight_trains_at_any_size(build, bfloat16, batch, n_channels, n_times, sfreq):
    network = build(n_channels, n_times, 3, sfreq=sfreq)
    with torch.autocast("cpu", enabled=bfloat16):
        logits = network(torch.randn(batch, n_channels, n_times))
    network.loss(logits, torch.arange(batch) % 3).backward()
    assert logits.shape == (batch, 3)
    assert all(weight.grad.isfinite().all() for weight in network.parameters())
    assert all(statistic.isfinite().all() for statistic in network.buffers())


@both_networks
def test_halving_the_rate_halves_only_the_first_stage(build):
    full, half = (build(3, 4 * sfreq, 2, sfreq=sfreq).state_dict() for sfreq in (250, 125))
    changed = {key: half[key].shape[-1] for key in full if full[key].shape != half[key].shape}
    assert changed == {"filters.temporal": 32}


@both_networks
@pytest.mark.parametrize("training", [False, True])
def test_runs_on_meta_tensors(build, training):
    with torch.device("meta"):
        assert build(3, 500, 2).train(training)(torch.empty(7, 3, 500)).shape == (7, 2)


def test_constraints_shrink_only_long_vectors():
    eegnet, atcnet = EEGNet(4, 250, 2, max_norm=0.25), ATCNet(4, 1000, 2)
    eegnet.filters.spatial.data[:2] = torch.tensor([[3.0], [0.1]])
    for network in (eegnet, atcnet):
        network.classifier.weight.data.fill_(1)
        network.constrain()
    assert_close(eegnet.filters.spatial[:2, 0], torch.tensor([0.5, 0.1]))
    assert_close(eegnet.classifier.weight.norm(dim=1), torch.full((2,), 0.25))
    assert_close(atcnet.classifier.weight.view(10, 32).norm(dim=1), torch.full((10,), 0.25))


@pytest.mark.parametrize(
    ("build", "key", "value"),
    [
        (EEGNet, "pool", 201),
        (EEGNet, "second_pool", 51),
        (EEGNet, "kernel_length", 0.25),
        (EEGNet, "dropout", 1),
        (ATCNet, "n_windows", 40),
        (ATCNet, "n_heads", 0),
        (ATCNet, "max_norm", "none"),
    ],
)
def test_bad_option_is_named(build, key, value):
    with pytest.raises(InputError, match=f"model.{key}={value}"):
        build(3, 200, 2, **{key: value})


@both_networks
def test_learns_which_channel_holds_a_rhythm(build):
    y = torch.arange(400) % 2
    x = torch.randn(400, 3, 125)
    x[torch.arange(400), y] += torch.sin(torch.arange(125) / 2 + torch.rand(400, 1) * 7)
    network = build(3, 125, 2, sfreq=125)
    optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
    for batch in torch.randint(300, (50, 32)):
        optimiser.zero_grad()
        network.loss(network(x[batch]), y[batch]).backward()
        optimiser.step()
        network.constrain()
    assert (network.eval()(x[300:]).argmax(1) == y[300:]).float().mean() > 0.9
