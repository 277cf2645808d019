"""Time a step of several EEGNets as one batched model, beside a step of each in turn.

Usage: python scripts/try_batched_networks.py
"""

from collections.abc import Callable, Iterator

import torch
from timing import print_table, race
from torch import Tensor, nn

from eegdl.models.eegnet import EEGNet
from eegdl.models.fast_layers import NormEluPool, depthwise

BATCH, N_TIMES, SFREQ = 64, 500, 125


class Batched(nn.Module):
    """The networks' maps lie side by side, and no layer mixes those of two networks."""

    def __init__(self, networks: list[EEGNet]) -> None:
        super().__init__()

        def stacked(weight: Callable[[EEGNet], Tensor]) -> nn.Parameter:
            return nn.Parameter(torch.stack([weight(each).detach() for each in networks]))

        self.form = [networks[0]]  # In a list, so that its weights are not trained.
        self.spatial = stacked(lambda each: each.filters.spatial)
        self.temporal = stacked(lambda each: each.filters.temporal)
        self.depthwise = stacked(lambda each: each.depthwise)
        self.pointwise = stacked(lambda each: each.pointwise.weight)
        self.weight = stacked(lambda each: each.classifier.weight)
        self.bias = stacked(lambda each: each.classifier.bias)
        n_maps = self.spatial.shape[:2].numel()
        self.first_norm = NormEluPool(n_maps, networks[0].first_norm.pool)
        self.second_norm = NormEluPool(n_maps, networks[0].second_norm.pool)

    def forward(self, x: Tensor) -> Tensor:
        """(networks, batch, channels, time) -> (networks, batch, classes)."""
        form, count = self.form[0], len(x)
        x = torch.einsum("kbct,kmc->btkm", x, self.spatial).flatten(2)
        kernels = self.temporal.flatten(0, 1).repeat_interleave(form.filters.depth, 0)
        x = form.dropout(self.first_norm(depthwise(x, kernels, form.filters.padding)))
        x = depthwise(x, self.depthwise.flatten(0, 1), self.depthwise.shape[-1] // 2)
        x = form.dropout(self.second_norm(x @ torch.block_diag(*self.pointwise).T))
        embedded = x.unflatten(2, (count, -1)).permute(2, 0, 1, 3).flatten(2)
        return embedded @ self.weight.mT + self.bias[:, None]


def stepper(model: nn.Module, x: Tensor) -> Callable[[], None]:
    optimizer = torch.optim.AdamW(model.parameters(), fused=True)
    labels = torch.arange(x.shape[:-2].numel()) % 2

    def step() -> None:
        optimizer.zero_grad()
        nn.functional.cross_entropy(model(x).flatten(0, -2), labels).backward()
        optimizer.step()

    return step


def row(n_channels: int, count: int) -> list[object]:
    networks = [EEGNet(n_channels, N_TIMES, 2, sfreq=SFREQ).eval() for _ in range(count)]
    batched, x = Batched(networks).eval(), torch.randn(count, BATCH, n_channels, N_TIMES)
    torch.testing.assert_close(batched(x), torch.stack([n(x[i]) for i, n in enumerate(networks)]))
    steps = [stepper(network.train(), x[i]) for i, network in enumerate(networks)]
    runners = {"each": lambda: [step() for step in steps], "one": stepper(batched.train(), x)}
    seconds = race(runners, 40)
    return [n_channels, count, f"{seconds['each'] / seconds['one']:.2f}"]


def rows() -> Iterator[list[object]]:
    return (row(n_channels, count) for n_channels in (3, 22) for count in (2, 6))


if __name__ == "__main__":
    torch.set_num_threads(1)  # As in a run, where each core has a fold of its own.
    print_table(["Channels", "Networks", "Speed as one model"], rows())
