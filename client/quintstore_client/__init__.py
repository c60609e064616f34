"""The same names as `quintstore`.

Python reads no `.pth` file in a folder made by `pip install --target`. There, `quintstore` is found through this.
"""

import importlib.util
import sys
from pathlib import Path

if not (_found := importlib.util.find_spec("quintstore")) or not _found.origin:  # a bare folder has no origin
    sys.path.append(str(Path(__file__).with_name("_shared")))

from quintstore import *  # noqa: F403
from quintstore import __all__ as __all__
