import numpy as np
import pytest
import torch
from scipy import stats

from eegdl.errors import InputError
from eegdl.transforms.connectivity import Connectivity
from eegdl.transforms.local_graphs import STRUCTURES, GraphFeatures, graph_codes

BLOCK = torch.tensor(
    [[5, 1, 8, 3, 6], [2, 7, 4, 9, 0], [6, 3, 4, 1, 8], [9, 0, 5, 2, 7], [4, 8, 1, 6, 3]]
)


@pytest.mark.parametrize(
    ("structure", "block", "code"),
    [
        ("slgs", (3, 5), 0b0100_0100),  # 4 7 5 6 7, then 4 9 6 8 9
        ("vlgs", (4, 3), 0b0101_0010),  # 7 8 5 7 3 5 9 3 7
        ("vslgs", (5, 3), 0b0010_1001),  # 3 7 8 5 7, then 3 0 1 4 0
        ("zhlgs", (3, 3), 0b1010_1010),  # 5 1 8 4 7 2 6 3 4
        ("zhmlgs", (3, 3), 0b1010_1010),  # 7 4 8 1 5, then 7 2 6 3 4
        ("zvlgs", (3, 3), 0b1010_1010),  # 6 2 5 1 7 3 4 4 8
        ("zvmlgs", (3, 3), 0b1010_1010),  # 7 1 5 2 6, then 7 3 4 4 8
        ("lelgs", (4, 4), 0b1001_1100 | 0b0101_0010),  # 7 5 6 7 4 3 1 4 7, or VLGS
    ],
)
def test_worked_codes(structure, block, code):
    codes = graph_codes(BLOCK, structure)
    assert codes.shape == (6 - block[0], 6 - block[1])
    assert codes[0, 0] == code
    assert graph_codes(BLOCK[: block[0], : block[1]], structure).tolist() == [[code]]


@pytest.mark.parametrize(
    ("structure", "code"),
    [
        ("zhlgs", 0b0001_1000),  # 0 1 2 5 4 3 6 7 8
        ("zhmlgs", 0b0111_1000),  # 4 5 2 1 0, then 4 3 6 7 8
        ("zvlgs", 0b1100_0011),  # 6 3 0 1 4 7 8 5 2
        ("zvmlgs", 0b1100_0011),  # 4 1 0 3 6, then 4 7 8 5 2
    ],
)
def test_zigzags_on_a_ramp(structure, code):
    assert graph_codes(torch.arange(9).reshape(3, 3), structure).item() == code


@pytest.mark.parametrize("structure", STRUCTURES)
def test_blocks_slide_by_one_cell(structure, rng):
    matrix = torch.tensor(rng.normal(size=(8, 8)))
    assert graph_codes(matrix[2:, 1:], structure).equal(graph_codes(matrix, structure)[2:, 1:])


def test_features_are_the_quantifiers_of_the_codes(rng):
    x = torch.tensor(rng.normal(size=(2, 9, 500))).float()
    transform = GraphFeatures(128, "beta", "pcc_mi")
    names = transform.feature_names(list("abcdefghi"), 500)
    found = dict(zip(names, transform(x)[1].flatten().tolist(), strict=True))
    assert len(found) == 24
    for structure in STRUCTURES:
        codes = graph_codes(Connectivity(128, "beta", "pcc_mi")(x)[1, 0], structure).numpy()
        expected = {
            "svd": np.linalg.norm(codes, 2),
            "shannon": stats.entropy(np.bincount(codes.ravel()), base=2),
            "log_energy": np.log(codes[codes > 0] ** 2).sum(),
        }
        for name, value in expected.items():
            assert found[f"beta/{structure}/{name}"] == pytest.approx(value, rel=1e-5)


def test_flat_signals_and_other_devices():
    assert GraphFeatures(128)(torch.zeros(5, 64)).isfinite().all()
    transform = GraphFeatures(128, "alpha", "mi_plv", ["zvlgs"], "svd")
    assert transform(torch.empty(2, 3, 64, device="meta")).shape == (2, 1, 1, 1)


def test_too_few_channels_are_refused():
    with pytest.raises(InputError, match="slgs needs 5 channels"):
        GraphFeatures(128)(torch.zeros(4, 64))
