"""Says what to install when a feature needs a library that is optional, or more than `quintstore-client` holds."""

import importlib
import importlib.util

from quintstore_core.errors import UnsupportedError


class NotInstalledError(UnsupportedError, ModuleNotFoundError):
    """Callers may catch it as either."""


def require_libraries(feature: str, *names: str) -> None:
    """Import the libraries, or name all that are missing. Each name is both a module's and its distribution's."""
    if missing := [name for name in names if not _can_import(name)]:
        subject = f"{' and '.join(missing)}, which {'is' if len(missing) == 1 else 'are'}"
        raise NotInstalledError(f"{feature} needs {subject} not installed: pip install {' '.join(missing)}")


def require_full_distribution(feature: str) -> None:
    if importlib.util.find_spec("quintstore_index") is None:
        raise NotInstalledError(
            f"{feature} needs the full distribution, quintstore, and only quintstore-client is installed: "
            "run `pip install .` in a clone of Quintstore"
        )


def _can_import(name: str) -> bool:
    try:
        importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        return False
    return True
