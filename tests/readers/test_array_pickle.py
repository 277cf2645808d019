import pickle
import struct

import numpy as np
import pytest

from eegdl.errors import InputError
from eegdl.readers.arrays import array_pickle
from eegdl.readers.arrays.array_pickle import read_arrays
from tests.datasets.layouts import python2_pickle


def read(tmp_path, content):
    (tmp_path / "a.dat").write_bytes(content)
    return read_arrays(tmp_path / "a.dat")


@pytest.mark.parametrize("protocol", range(6))
def test_every_protocol_order_and_byte_order(tmp_path, rng, protocol):
    x = rng.random((3, 4, 5))
    arrays = {"c": x, "fortran": np.asfortranarray(x), "big": x.astype(">f4"), "int": np.arange(4)}
    found = read(tmp_path, pickle.dumps(arrays | {"other": [1, np.float64(2)]}, protocol))
    np.testing.assert_equal(found, arrays)


def test_python_2(tmp_path, rng):
    arrays = {"data": rng.random((2, 3))}
    np.testing.assert_equal(read(tmp_path, python2_pickle(arrays)), arrays)


def test_nothing_is_run(tmp_path):
    class MakesAFile:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    with pytest.raises(InputError, match="open, which is not allowed"):
        read(tmp_path, pickle.dumps({"data": MakesAFile()}))
    assert not (tmp_path / "ran").exists()


SOUND = python2_pickle({"data": np.ones(7)})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "cut short"),
        (SOUND[:-30], "cut short"),
        (SOUND.replace(b"J\x07\0\0\0", b"J\0\0\0\x10"), "claims the shape"),
        (b"\x80\x05\x96" + struct.pack("<Q", 2**45), "cut short"),
        (pickle.dumps({"data": np.array([None])}), "objects"),
        (pickle.dumps({(1, 2): 3}), "keys"),
        (pickle.dumps({"data": {1}}), "plain containers"),
        (pickle.dumps([1]), "dict"),
        (b"cnumpy\ndtype\n}b.", "alter"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"a.dat.*{cause}"):
        read(tmp_path, content)


def test_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(array_pickle, "MAX_BYTES", 50)
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, SOUND)
