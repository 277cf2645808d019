import re

import numpy as np
import pytest

from eegdl.readers.events.markers import trigger_events
from eegdl.readers.formats import read
from tests.readers.writers import CUES, SPIKED, port, write_bdf, write_columns, write_xdf

TWO_CLASSES = [(cue, str(1 + i % 2)) for i, cue in enumerate(CUES)]


def found(events):
    return [(round(event.onset * 128), event.name) for event in events]


@pytest.fixture(params=["bdf", "csv", "xdf"])
def with_port(request, tmp_path):
    """Read a recording whose trigger channel holds the codes given."""

    def write_and_read(codes, **options):
        channels = {"C3": SPIKED[0], "Status": codes}
        path = tmp_path / f"a.{request.param}"
        if request.param == "bdf":
            write_bdf(path, channels)
        elif request.param == "csv":
            write_columns(path, channels)
        else:
            data, kinds = np.array([*channels.values()]), dict.fromkeys(channels, "")
            write_xdf(path, data, np.arange(len(codes)) / 128, [], sfreq=128, channels=kinds)
        return read(path, sfreq=128, **options)

    return write_and_read


def test_lines_that_switch_a_sample_apart_give_one_event(with_port):
    codes = port([1, 3])
    codes[CUES[1::2]], codes[CUES[1::4] + 10] = 1, 2
    assert found(with_port(codes).events) == [(c, "13"[i % 2]) for i, c in enumerate(CUES)]


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ([0, 1, 0, 0, -1, 0, 0], [(1, "1"), (4, "-1")]),
        ([1, 0, 0, 0, 2, 0, 0], [(0, "1"), (4, "2")]),
        ([0, 0, 1, 3, 0, 0], [(2, "1"), (3, "3")]),
        ([0, 0, 1, 0, 0, 1, 3, 3, 3], [(2, "1"), (5, "1"), (6, "3")]),
        ([0, 0, 4, 3, 3, 3], [(2, "4"), (3, "3")]),
        ([3, 3, 0, 3, 3, 0, 1, 1, 0, 0], [(0, "3"), (3, "3"), (6, "1")]),
        ([769] * 3 + [770] * 3 + [769] * 3, [(0, "769"), (3, "770"), (6, "769")]),
        ([255] * 9 + [1] + [255] * 9 + [2], [(9, "1"), (19, "2")]),
    ],
)
def test_pulses_of_one_sample_and_plain_codes_stay(codes, expected):
    assert found(trigger_events(np.array(codes), 128)) == expected


@pytest.mark.parametrize("key", [256, 64, 4096])
def test_a_response_key_neither_moves_nor_invents_cues(with_port, key):
    codes = port([1, 2], length=100)
    for start, stop in ((728, 832), (1496, 1600), (2334, 2354)):
        codes[start:stop] |= key
    recording = with_port(codes)
    presses = [(sample, str(key)) for sample in (728, 1496, 2334)]
    assert found(recording.events) == sorted(TWO_CLASSES + presses)
    lower, whole = map(int, re.findall(r"data.trigger_mask=(\d+)", recording.warnings[0]))
    masked = with_port(codes, trigger_mask=lower)
    assert (found(masked.events), masked.warnings) == (TWO_CLASSES, [])
    assert (768, str(key + 1)) in found(with_port(codes, trigger_mask=whole).events)


def test_codes_above_255_are_not_taken_for_two_devices(with_port):
    recording = with_port(port([1, 257, 256]))
    assert [event.name for event in recording.events] == ["1", "257", "256"] * 4
    assert not recording.warnings and not recording.aliases


@pytest.mark.parametrize(("unused", "length"), [(0xFF00, 3), (0xFF00, 200), (0xF0, 3)])
def test_unused_lines_that_idle_high_are_no_part_of_a_code(with_port, unused, length):
    recording = with_port(port([1, 2], length) | unused)
    assert found(recording.events) == TWO_CLASSES
    assert recording.aliases == {str(unused + 1): "1", str(unused + 2): "2"}


def test_a_code_held_from_the_start_is_not_the_idle_level():
    codes = port([1, 2, 1, 1], length=252)
    codes[:252] = 1
    expected = [(cue, "1211"[i % 4]) for i, cue in enumerate(CUES)]
    assert found(trigger_events(codes, 128)) == expected


@pytest.mark.parametrize("spread", [1, 15])
def test_an_analogue_input_gives_a_warning_and_no_events(with_port, rng, spread):
    recording = with_port(rng.normal(4000, spread, SPIKED.shape[1]).round())
    assert not recording.events and "analogue" in recording.warnings[0]


def test_annotations_and_the_next_port_are_read_beside_an_analogue_input(tmp_path, rng):
    channels = {"C3": SPIKED[0], "Trigger": rng.normal(4000, 15, SPIKED.shape[1])}
    path = write_bdf(tmp_path / "a.bdf", channels, [(2, 0, "left"), (4, 0, "right")])
    assert found(read(path).events) == [(256, "left"), (512, "right")]
    assert found(read(write_bdf(path, channels | {"Status": port([1, 2])})).events) == TWO_CLASSES


def test_a_sampled_stream_of_triggers_gives_events(tmp_path):
    path, times = tmp_path / "a.xdf", np.arange(SPIKED.shape[1]) / 128
    signal = write_xdf(path, SPIKED, times, [], sfreq=128).read_bytes()
    codes = port([1, 2])[None, 128::2]  # It starts a second later, at half the rate.
    write_xdf(path, codes, times[128::2], [], "", 64, "Markers", {"port": ""}, first=3)
    path.write_bytes(signal + path.read_bytes().removeprefix(b"XDF:"))
    assert found(read(path).events) == TWO_CLASSES
