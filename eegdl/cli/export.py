"""`eegdl export`."""

import argparse

from eegdl.decoder import Decoder
from eegdl.decoder.export import describe_inputs
from eegdl.decoder.window import raw_windows
from eegdl.errors import InputError, listing
from eegdl.report.terminal import print_warnings


def run(options: argparse.Namespace) -> None:
    if options.onnx.resolve() == options.model.resolve():
        raise InputError(f"--onnx {options.onnx} would overwrite the decoder. Choose another file.")
    decoder = Decoder.load(options.model, options.allow)
    print(f"Exporting {decoder}; a blend can take a few minutes.", flush=True)
    error = decoder.export_onnx(options.onnx, options.preprocess)
    print(f"Wrote {options.onnx}; onnxruntime agrees with the decoder to {error:.1g}.")
    windows = raw_windows(decoder.description, decoder.blend) if options.preprocess else []
    for modality, about in describe_inputs(decoder.description, windows).items():
        print(
            f"Input {modality}: (batch, {len(about['channels'])}, {about['samples']}) at "
            f"{about['sfreq']:g} Hz, from {about['start']:g} s: {listing(about['channels'])}"
        )
    print(f"Output probabilities: {', '.join(decoder.classes)}")
    steps = ("reference", "notch", "bandpass", "baseline")
    outside = [f"data.{step}" for step in steps if decoder.description.preprocessing.get(step)]
    if outside and not options.preprocess:
        left_out = ", ".join(outside)
        print_warnings(
            [f"The graph does not include {left_out}; apply that first, or add --preprocess."]
        )
    print_warnings(decoder.description.marks)
