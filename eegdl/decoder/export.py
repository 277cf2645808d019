"""Transform, scaling and network as one ONNX graph."""

import json
import logging
import warnings
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from eegdl.decoder.description import Description
from eegdl.errors import InputError, listing, require
from eegdl.storage import write_bytes
from eegdl.training.blend import Blend

TOLERANCE = 1e-3


class _Mean(nn.Module):
    def __init__(self, blend: Blend) -> None:
        super().__init__()
        self.members = nn.ModuleList(blend.members)
        self.sharpness, self.product = blend.sharpness, blend.product
        self.shares = [weight / sum(blend.weights) for weight in blend.weights]

    def forward(self, signals: list[Tensor]) -> Tensor:
        pairs = zip(self.members, self.sharpness, strict=True)
        logits = [power * member(*signals) for member, power in pairs]
        if self.product:
            return torch.stack(logits).sum(0).softmax(-1)
        each = [share * x.softmax(-1) for share, x in zip(self.shares, logits, strict=True)]
        return torch.stack(each).sum(0)


def export_onnx(description: Description, blend: Blend, path: Path) -> float:
    """Inputs are named by modality, (batch, channels, samples); the output is `probabilities`."""
    _check_exportable(description, blend)
    runtime = require("onnxruntime", "onnx")
    require("onnxscript", "onnx")
    generator = torch.Generator().manual_seed(0)
    layouts = description.layouts
    signals = [
        torch.randn(5, len(at.channels), at.n_times, generator=generator)
        * (10 if modality == "eeg" else 1)
        for modality, at in layouts.items()
    ]
    model = _Mean(blend).eval()
    with torch.no_grad():
        # This call also builds the transforms' constants, which tracing cannot.
        expected = model(signals).numpy()
    batch = torch.export.Dim("batch")
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            program = torch.onnx.export(
                model,
                ([x[:2] for x in signals],),
                input_names=list(layouts),
                output_names=["probabilities"],
                dynamic_shapes=([{0: batch} for _ in signals],),
                dynamo=True,
                verbose=False,
            )
        assert program is not None
        program.model.metadata_props["eegdl"] = json.dumps(
            {
                "classes": description.classes,
                "preprocessing": description.preprocessing,
                "marks": description.marks,
            }
        )
        content = program.model_proto.SerializeToString()
        session = runtime.InferenceSession(content, providers=["CPUExecutionProvider"])
        actual = session.run(None, {m: x.numpy() for m, x in zip(layouts, signals, strict=True)})
    except Exception as error:
        choices = (choice for member in blend.members for choice in member.plan.choices[:2])
        names = " or ".join(dict.fromkeys(f"{choice.group}={choice.name}" for choice in choices))
        raise InputError(
            f"{names} uses operations that ONNX cannot run here. "
            "Use Decoder from Python, or train with another."
        ) from error
    finally:
        logging.disable(logging.NOTSET)
    error_size = float(np.abs(actual[0] - expected).max())
    if not error_size <= TOLERANCE:
        raise InputError(
            f"onnxruntime differs from PyTorch by {error_size:.2g}; nothing was written."
        )
    write_bytes(path, content)
    return error_size


def _check_exportable(description: Description, blend: Blend) -> None:
    fitted = [
        f"head={member.plan.head.name}"
        if member.plan.family == "network"
        else f"model={member.plan.model.name}"
        for member in blend.members
        if member.estimator is not None
    ]
    if fitted or blend.majority or description.align:
        raise InputError(
            "ONNX export covers networks with head=softmax and without align; this decoder holds a "
            f"{listing(dict.fromkeys(fitted)) if fitted else 'vote or align=true'} part. "
            "Use `eegdl predict`, or Decoder from Python."
        )
