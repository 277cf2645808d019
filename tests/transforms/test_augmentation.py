import torch

from eegdl.transforms.augmentation import Augmentation


def test_recombination_stays_within_kin_and_keeps_time():
    torch.manual_seed(0)
    kin = torch.arange(12) % 3
    x = (1000 * torch.arange(12)[:, None, None] + torch.arange(80)).expand(12, 2, 80).float()
    (y,) = Augmentation(recombine=1).change_signals([x], kin)
    donors = (y // 1000).long()
    assert torch.equal(y % 1000, x % 1000) and not torch.equal(y, x)
    assert torch.equal(kin[donors], kin[:, None, None].expand_as(donors))


def test_modalities_are_shifted_by_the_same_time():
    torch.manual_seed(0)
    ramps = [torch.linspace(0, 1, n + 1)[:-1].expand(6, 2, n) for n in (1000, 100)]
    fast, slow = Augmentation(shift=0.2).change_signals(ramps, torch.zeros(6))
    torch.testing.assert_close(fast[..., 500], slow[..., 50], atol=0.006, rtol=0)
    assert 0.02 < (fast[..., 500] - 0.5).abs().max() <= 0.2


def test_channel_dropout_and_noise():
    torch.manual_seed(0)
    x, kin = 5 * torch.randn(100, 10, 50), torch.zeros(100)
    (dropped,) = Augmentation(channel_dropout=0.3).change_signals([x], kin)
    assert 0.25 < (dropped == 0).all(-1).float().mean() < 0.35
    (noisy,) = Augmentation(noise=0.2).change_signals([x], kin)
    assert 0.95 < (noisy - x).std() < 1.05


def test_mixup_blends_inputs_and_targets_alike():
    target = torch.tensor([0, 1, 1, 0])
    (x,), soft = Augmentation(mixup=2).mix([target.float()[:, None]], target, 2)
    torch.testing.assert_close(x[:, 0], soft[:, 1])


def test_no_stray_cpu_tensor():
    x, kin = torch.empty(4, 5, 3, 64, device="meta"), torch.zeros(4, device="meta")
    (y,) = Augmentation(1, 0.1, 0.1, 0.1).change_signals([x], kin)
    assert y.shape == x.shape and y.is_meta
