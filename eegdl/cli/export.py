"""`eegdl export`."""

import argparse
from collections.abc import Iterator

from eegdl.decoder import Decoder
from eegdl.decoder.description import LOOKS_AHEAD, Description
from eegdl.decoder.export import describe_inputs, export_onnx
from eegdl.decoder.window import raw_windows
from eegdl.errors import InputError, listing
from eegdl.preprocessing.options import CLEANING_KEYS
from eegdl.report.terminal import print_warnings


def run(options: argparse.Namespace) -> None:
    if options.onnx.resolve() == options.model.resolve():
        raise InputError(f"--onnx {options.onnx} would overwrite the decoder. Choose another file.")
    decoder = Decoder.load(options.model, options.allow)
    print(f"Exporting {decoder}; a blend can take a few minutes.", flush=True)
    description = decoder.description
    windows = raw_windows(description, decoder.blend) if options.preprocess else []
    error = export_onnx(description, decoder.blend, options.onnx, windows)
    print(f"Wrote {options.onnx}; onnxruntime agrees with the decoder to {error:.1g}.")
    for modality, about in describe_inputs(description, windows).items():
        print(
            f"Input {modality}: (batch, {len(about['channels'])}, {about['samples']}) in "
            f"{about['unit']} at {about['sfreq']:g} Hz, from {about['start']:g} s: "
            f"{listing(about['channels'], 300)}"
        )
    print(f"Output probabilities: {', '.join(decoder.classes)}")
    print_warnings([*_left_to_do(description, options.preprocess), *description.marks])


def _left_to_do(description: Description, preprocess: bool) -> Iterator[str]:
    outside = [f"data.{key}" for key in CLEANING_KEYS if description.preprocessing.get(key)]
    if outside and not preprocess:
        left_out = ", ".join(outside)
        yield f"The graph does not include {left_out}; apply that first, or add --preprocess."
    if preprocess and description.looks_ahead:
        yield LOOKS_AHEAD
    if scale := description.reader.get("scale"):
        yield f"The graph does not include data.scale; multiply such files by {scale:g} first."
