"""Models as users write them, with no knowledge of eegdl."""

import numpy as np
import torch
from lightning.pytorch import LightningModule
from sklearn.base import BaseEstimator, TransformerMixin
from torch import nn
from torch.nn import functional

from eegdl.models import Network
from eegdl.transforms import Transform


class PowerNet(nn.Module):
    def __init__(self, n_channels, n_times, n_classes, width=6, kernel=(9,)):
        super().__init__()
        assert isinstance(kernel, tuple)
        self.embed = nn.Conv1d(n_channels, width, kernel)
        self.drop = nn.Dropout(0.1)
        self.out = nn.Linear(width, n_classes)

    def forward(self, x):
        return self.out(self.drop(self.embed(x).square().mean(-1).log()))


class LitPower(LightningModule):
    def __init__(self, n_channels, n_times, n_classes, lr=0.03):
        super().__init__()
        self.save_hyperparameters()
        self.net = PowerNet(n_channels, n_times, n_classes)

    def forward(self, x):
        return self.net(x)

    def training_step(self, batch, batch_idx):
        loss = functional.cross_entropy(self(batch[0]), batch[1])
        self.log("my_loss", loss, on_step=False, on_epoch=True)
        return loss

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), self.hparams.lr)


class PowerNetwork(Network):
    def __init__(self, n_channels, n_times, n_classes, **optimisation):
        super().__init__(n_classes, **optimisation)
        self.save_hyperparameters()
        self.filters = nn.Conv1d(n_channels, 6, 9)
        self.classifier = nn.Linear(6, n_classes)

    def embed(self, x):
        return self.filters(x).square().mean(-1).log()


class LogVariance(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.log(X.var(-1))


class Power(Transform):
    kind = "features"
    log_scale = True

    def __init__(self, exponent=2):
        super().__init__()
        self.exponent = exponent

    def forward(self, x):
        return x.abs().pow(self.exponent).mean(-1)

    def axes(self, channels, n_times):
        return {"channel": list(channels)}
