"""Load a rival's code from a file, to time it beside ours."""

import atexit
import importlib
import shutil
import sys
import tempfile
from pathlib import Path


def load_baseline(path):
    """From a copy, so that its compiled kernels are not cached beside the original."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    shutil.copyfile(path, Path(folder, "baseline.py"))
    sys.path.append(folder)
    return importlib.import_module("baseline")
