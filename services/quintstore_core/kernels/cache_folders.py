"""The cache's folders, one for each module and fingerprint, and the removal of those of old versions.

Several versions and processes may share the cache, so a folder goes by its last use, which is its time of modification.
A process that loses a folder only has to compile again.
"""

import contextlib
import functools
import os
import re
import time
from pathlib import Path

_DAY = 86_400
_KEPT_IF_REPLACED = 30 * _DAY  # for a folder whose module has since been used in another version
_KEPT_AT_MOST = 365 * _DAY
_OWN_FOLDER = re.compile(r"(quintstore\w*(?:\.\w+)*)-[0-9a-f]{16}")
_OWN_FILE = re.compile(r".+\.(nbi|nbc|lalr)(\.tmp\.\w+)?")


@functools.cache
def use_folder(module: str, fingerprint: str) -> Path | None:
    """Make it if need be, and mark it as used. None if it is not writable."""
    try:
        named = os.environ.get("QUINTSTORE_CACHE_DIR")
        root = Path(named or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "quintstore")
        folder = root.absolute() / f"{module}-{fingerprint}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    with contextlib.suppress(OSError):
        os.utime(folder)
        _remove_unused(folder.parent)
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _remove_unused(root: Path) -> None:
    """Once in each process. Another may be removing the same folders."""
    now, folders = time.time(), []
    for folder in root.iterdir():
        with contextlib.suppress(OSError):
            if (name := _OWN_FOLDER.fullmatch(folder.name)) and not folder.is_symlink():
                folders.append((now - folder.stat().st_mtime, name[1], folder))
    seen = set()
    for age, module, folder in sorted(folders):
        if age > (_KEPT_IF_REPLACED if module in seen else _KEPT_AT_MOST):
            with contextlib.suppress(OSError):
                _remove_if_own(folder)
        seen.add(module)


def _remove_if_own(folder: Path) -> None:
    files = list(folder.iterdir())
    if all(_OWN_FILE.fullmatch(file.name) for file in files):
        for file in files:
            file.unlink()
        folder.rmdir()
