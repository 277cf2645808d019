"""braindecode imports torchaudio, whose compiled part does not load beside every build of torch.

torchaudio works without that part, so it is deleted from this environment if it cannot load.
"""

import importlib
import importlib.util
import sys
from pathlib import Path

found = importlib.util.find_spec("torchaudio")
# With TORCH=keep it may be the machine's own copy, which is not ours to change.
if found and found.origin and Path(found.origin).is_relative_to(sys.prefix):
    try:
        importlib.import_module("torchaudio")
    except (OSError, RuntimeError):
        for library in Path(found.origin).parent.glob("lib/*.so"):
            library.unlink()
        print("Removed torchaudio's compiled part, which does not suit this build of torch.")
