"""Runs `eegdl live` against real LSL senders, and writes what happened to a JSON file.

LSL searches by multicast, so only `test_lsl.py` starts this, in a network of loopback alone.
"""

import contextlib
import io
import json
import os
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne

from eegdl.cli.main import main

TIMEOUT = 60


def confined_lsl():
    config = Path(os.environ.get("LSLAPICFG", ""))
    if [name for _, name in socket.if_nameindex()] != ["lo"] or not config.is_file():
        sys.exit("LSL is not confined to loopback.")
    import pylsl

    return pylsl


def outlet(name, kind, rate, labels, form="float32"):
    info = lsl.StreamInfo(name, kind, len(labels), rate, form, "")
    if all(labels):
        info.set_channel_labels(labels)
        info.set_channel_units("volts")
    return lsl.StreamOutlet(info)


def live(*words, text=None):
    text = text or io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
        return {"code": main(["live", model, *map(str, words)]), "text": text.getvalue()}


def refusals():
    names = {"bare": (125, [""] * 4), "uneven": (0, raw.ch_names)}
    senders = [outlet(name, "EEG", *form) for name, form in names.items()]
    results = {name: live("--stream", name) for name in ("absent", *names)} | {"several": live()}
    words = ["--channels", *raw.ch_names, "--seconds", 0.1, "--publish", "other"]
    results["named"] = live("--stream", "bare", *words)
    del senders
    return results


def trials(out):
    """Three trials; then both senders end and start anew; then three more, and Ctrl-C."""
    text, published, ready = io.StringIO(), {"samples": []}, threading.Event()
    began, samples, cues = lsl.local_clock(), raw.get_data().T, raw.annotations

    def wait_for(words):
        deadline = time.monotonic() + TIMEOUT
        while words not in text.getvalue():
            assert time.monotonic() < deadline, words
            time.sleep(0.02)

    def send():
        results = None
        for part in (cues[:3], cues[3:]):
            cap = outlet("cap", "EEG", 125, raw.ch_names)
            markers = outlet("cues", "Markers", 0, [""], "string")
            ready.set()
            assert cap.wait_for_consumers(TIMEOUT) and markers.wait_for_consumers(TIMEOUT)
            if results is None:
                results = lsl.StreamInlet(lsl.resolve_byprop("name", "eegdl", timeout=TIMEOUT)[0])
                published["labels"] = results.info(TIMEOUT).get_channel_labels()
                results.open_stream(TIMEOUT)
            for onset, name in zip(part.onset, part.description, strict=True):
                markers.push_sample([str(name)], began + onset)
                span = slice(round(125 * onset), round(125 * (onset + 3)))
                cap.push_chunk(samples[span].tolist(), (began + raw.times[span]).tolist())
                sample, _ = results.pull_sample(TIMEOUT)
                assert sample, text.getvalue()
                published["samples"].append(sample)
            wait_for(f"{onset - 2:.2f} s")
            del cap, markers
            wait_for("cap has gone")

    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send)
        sending.add_done_callback(lambda _: os.kill(os.getpid(), signal.SIGINT))
        ready.wait(TIMEOUT)
        result = live("--out", out, text=text)
        assert result["code"] == 0, result["text"]
        sending.result()
    return result | published


if __name__ == "__main__":
    lsl = confined_lsl()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    model, recording, folder = sys.argv[1:]
    raw = mne.io.read_raw_fif(recording, verbose="error")
    results = refusals() | {"trials": trials(Path(folder, "live.csv"))}
    Path(folder, "results.json").write_text(json.dumps(results))
