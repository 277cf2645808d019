"""braindecode imports torchaudio, whose compiled part does not load beside a CPU build of torch.

torchaudio works without that part, so it is deleted from this environment if it cannot load.
"""

import importlib
import importlib.util
from pathlib import Path

if (found := importlib.util.find_spec("torchaudio")) and found.origin:
    try:
        importlib.import_module("torchaudio")
    except OSError:
        for library in Path(found.origin).parent.glob("lib/*.so"):
            library.unlink()
        print("Removed torchaudio's compiled part, which does not suit this build of torch.")
