"""The same names as `quintstore.aio`."""

from quintstore.aio import *  # noqa: F403
from quintstore.aio import __all__ as __all__
