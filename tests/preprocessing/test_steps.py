"""What holds for every preprocessing step. A new step adds its example here."""

import numpy as np
import pytest
import torch

from eegdl import Decoder, InputError, load
from eegdl.decoder.window import raw_windows
from eegdl.preprocessing.options import STEP_KEYS
from eegdl.report.methods import methods
from tests.factories import probabilities, run
from tests.recordings import NAMES, RATE, make_raw

EXAMPLES = {
    "reference": (["Fp1"], "re-referenced to Fp1"),
    "bandpass": ([4, 25], "filtered to 4 to 25 Hz"),
    "notch": (20, "removed 20 Hz"),
    "resample": (48, "resampled to 48 Hz"),
    "baseline": ([-0.5, 0], "from -0.5 to 0 s"),
    "reject": (70, "above 70 µV"),
}
"""For each key, a value, and what the Methods text then says."""


@pytest.fixture(scope="module", params=STEP_KEYS)
def trained(request, tmp_path_factory):
    key = request.param
    trials = load(make_raw(1, 30), window=[0, 2], causal=True, **{key: EXAMPLES[key][0]})
    result = run(trials, tmp_path_factory.mktemp(key), protocol="all")
    return key, trials, result, Decoder.load(result.folder / "models/all.eegdl")


def test_it_changes_the_trials_and_the_methods_say_so(trained):
    key, trials, result, _ = trained
    untouched = load(make_raw(1, 30), window=[0, 2])
    assert not np.array_equal(trials.signals["eeg"].data, untouched.signals["eeg"].data)
    assert EXAMPLES[key][1] in methods(result)["Preprocessing"]


def test_a_decoder_applies_it_once_to_a_recording_a_stream_and_trials(trained):
    _, trials, _, decoder = trained
    raw, stream = make_raw(1, 30), decoder.stream(step=None, sfreq=RATE, channels=NAMES)
    expected = decoder.predict_proba(trials.signals["eeg"].data)
    np.testing.assert_allclose(decoder.predict_proba(trials), expected, atol=1e-5)
    whole = probabilities(decoder.predict(raw))
    np.testing.assert_allclose(whole[trials.table["trial"]], expected, atol=1e-5)
    for onset in raw.annotations.onset:
        stream.cue(onset)
    live = [list(each.probabilities.values()) for each in stream.push(raw)]
    np.testing.assert_allclose(live, whole, atol=0.01)


def test_an_exported_graph_includes_it_or_is_refused(trained):
    key, trials, _, decoder = trained
    if STEP_KEYS[key].changes_samples and not STEP_KEYS[key].is_linear:
        with pytest.raises(InputError, match=f"data.{key} is not linear"):
            raw_windows(decoder.description, decoder.blend)
        return
    (window,) = raw_windows(decoder.description, decoder.blend)
    first = round((trials.table["onset"].iloc[-1] + window.tmin) * RATE)
    x = make_raw(1, 30).get_data(list(window.channels))[:, first : first + window.n_times] * 1e6
    actual = window(torch.tensor(x[None], dtype=torch.float32))[0]
    # Resampling looks a few samples ahead, which the graph is not given.
    np.testing.assert_allclose(actual[:, :-10], trials.signals["eeg"].data[-1, :, :-10], atol=0.05)
