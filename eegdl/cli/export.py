"""`eegdl export`."""

import argparse

from eegdl.decoder import Decoder
from eegdl.errors import InputError
from eegdl.report.terminal import print_warnings


def run(options: argparse.Namespace) -> None:
    if options.onnx.resolve() == options.model.resolve():
        raise InputError(f"--onnx {options.onnx} would overwrite the decoder. Choose another file.")
    decoder = Decoder.load(options.model, options.allow)
    error = decoder.export_onnx(options.onnx)
    print(f"Wrote {options.onnx}; onnxruntime agrees with PyTorch to {error:.1g}.")
    for modality, at in decoder.description.layouts.items():
        print(f"Input {modality}: (batch, {len(at.channels)}, {at.n_times}) at {at.sfreq:g} Hz")
    print(f"Output probabilities: {', '.join(decoder.classes)}")
    steps = ("reference", "notch", "bandpass", "baseline")
    outside = [f"data.{step}" for step in steps if decoder.description.preprocessing.get(step)]
    if outside:
        left_out = ", ".join(outside)
        print_warnings([f"The graph does not include {left_out}; apply that to its input first."])
    print_warnings(decoder.description.marks)
