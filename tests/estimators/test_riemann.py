import numpy as np
import pytest
import torch

from eegdl.estimators.riemann import csp_lda, tangent_lr
from eegdl.transforms.covariance import sample_covariance


@pytest.mark.filterwarnings("ignore:Convergence not reached")
@pytest.mark.parametrize("make", [tangent_lr, csp_lda])
@pytest.mark.parametrize(("n_channels", "hum"), [(8, 1e5), (64, 0)])
def test_covariances_of_too_low_a_rank_still_train(make, n_channels, hum, rng):
    labels = np.arange(40) % 2
    x = rng.normal(size=(40, 1, n_channels, 40)) + hum * np.sin(np.arange(40))
    x *= (1 + 3 * labels)[:, None, None, None]
    matrices = sample_covariance(torch.tensor(x, dtype=torch.float32)).double().numpy()
    probabilities = make().fit(matrices, labels).predict_proba(matrices)
    assert np.mean(probabilities.argmax(axis=1) == labels) > 0.9
