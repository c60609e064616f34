"""Content negotiation: which of the offered media types an `Accept` header prefers."""

import re
from collections.abc import Mapping

_QUALITY = re.compile(r";\s*q\s*=\s*(\d(?:\.\d*)?)", re.ASCII)


def preferred(accept: str, offered: Mapping[str, str], aliases: Mapping[str, str]) -> str | None:
    """The name of a format, or None if none is acceptable.

    `offered` has the media type of each format, and the first wins a tie. `aliases` maps other media types to those.
    """
    qualities: dict[str, float] = {}
    for entry in accept.lower().split(",") if accept.strip() else ["*/*"]:
        media_type, quality = entry.partition(";")[0].strip(), _QUALITY.search(entry)
        qualities.setdefault(aliases.get(media_type, media_type), float(quality[1]) if quality else 1.0)

    def rank(name: str) -> tuple[float, int]:
        """The most specific range that matches sets the quality."""
        ranges = offered[name], offered[name].partition("/")[0] + "/*", "*/*"
        return next(((qualities[each], -number) for number, each in enumerate(ranges) if each in qualities), (0, 0))

    best = max(offered, key=rank)
    return best if rank(best)[0] > 0 else None
