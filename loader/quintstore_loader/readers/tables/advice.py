"""Guesses the flags that would load a refused table as a wide one. The guess goes only into the error message."""

import re
import shlex
from collections.abc import Iterable, Sequence

from quintstore_loader.readers.tables.naming import EACH_ROW, GEOMETRY, GEOMETRY_NAMES, KEPT, ROLES, TIME_ROLES, bare

Sample = Iterable[Sequence[str]]  # a table's first rows
SAMPLE_ROWS = 40
_IDENTIFIER = re.compile(r"(?i:subject|mmsi|imo|iata|icao\d*|callsign|(.*[\W_])?(uu|g)?(id|code|key))|.*[a-z]I[dD]")
_DAY = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})"
_EPOCHS = {"epoch": r"\d{9,10}(\.\d+)?", "epoch-ms": r"\d{12,13}(\.0)?"}
_AXES = {"lat": r"(.*[\W_])?lat|.*latitude|y", "lon": r"(.*[\W_])?(lon|lng|long)|.*longitude|x"}


def wide_flags(names: Sequence[str], sample: Sample) -> str:
    """Quoted for a POSIX shell."""
    rows = list(sample)
    columns = {name: [row[n] if n < len(row) else "" for row in rows] for n, name in enumerate(names) if bare(name)}
    roles = {name: GEOMETRY if bare(name) in GEOMETRY_NAMES else ROLES.get(bare(name), "") for name in columns}
    times = [name for name in columns if roles[name] in TIME_ROLES and _is_time(columns[name], _DAY + r".*|\d{4}")]
    pairs = [(KEPT, name) for name in columns if bare(name) in ("predicate", "object")]
    pairs += [(KEPT, name) for name in columns if roles[name] in TIME_ROLES and name not in times and rows]
    if not times:
        stamped = [name for name in columns if _all(columns[name], _DAY + r"[T ]\d.*")]
        stamped += [name for name in columns if re.search("time|epoch|^ts$", bare(name)) and _is_time(columns[name])]
        times = stamped[:1]
        pairs += [("date", name) for name in times]
    elif clocks := [name for name in columns if bare(name) == "time" and _all(columns[name], r"\d\d?:\d\d.*")]:
        if roles[times[0]] == "date" and _all(columns[times[0]], _DAY):
            pairs = [*(pair for pair in pairs if pair[1] != clocks[0]), ("date", f"{times[0]}+{clocks[0]}")]
    elif len(rivals := [name for name in times if roles[name] == "date"]) > 1:
        pairs.append(("date", rivals[0]))
    if not {"lat", "lon"} <= {*roles.values()} and GEOMETRY not in roles.values():
        pairs += _place(columns)
    taken = {*times, *(name for role, name in pairs if role != KEPT)}
    free = [name for name in columns if name not in taken and roles[name] not in ("lat", "lon", GEOMETRY, *TIME_ROLES)]
    subject = _subject({name: columns[name] for name in free}, next(iter(columns), ""))
    pairs = [("subject", subject), *(pair for pair in pairs if pair[1] != subject)]
    # A comma would end the pair. Headers match without their signs, so it can go.
    flags = ["--columns", ",".join(f"{role}={' '.join(name.replace(',', ' ').split())}" for role, name in pairs)]
    for style, pattern in _EPOCHS.items():
        if times and _all(columns[times[0]], pattern):
            flags += ["--dates", style]
    return shlex.join([*flags, "--type", "Event"] if times else flags)


def _all(cells: Sequence[str], pattern: str) -> bool:
    return any(cells) and all(re.fullmatch(pattern, cell) for cell in cells if cell)


def _is_time(cells: Sequence[str], *patterns: str) -> bool:
    return any(_all(cells, pattern) for pattern in (*patterns, *_EPOCHS.values()))


def _place(columns: dict[str, list[str]]) -> list[tuple[str, str]]:
    degrees = [name for name, cells in columns.items() if _all(cells, r"[+-]?1?\d?\d([.,]\d+)?")]
    found = [
        (axis, next((name for name in degrees if re.fullmatch(pattern, name, re.IGNORECASE)), ""))
        for axis, pattern in _AXES.items()
    ]
    if all(name for _, name in found):
        return found
    shape = r"(?is)(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON)[ ZM]*\(.*"
    return [(GEOMETRY, name) for name, cells in columns.items() if _all(cells, shape)][:1]


def _subject(columns: dict[str, list[str]], first: str) -> str:
    """The first column that can name things. One with numbers must be the table's first, or be called like an id."""
    for name, cells in columns.items():
        if all(cells) and not any(re.fullmatch(rf"-\d+|[+-]?\d*[.,]\d+|{_DAY}.*|[\"<].*", cell) for cell in cells):
            if name == first or _IDENTIFIER.fullmatch(name):
                return name
            if not _all(cells, r"\d+"):
                return next((each for each in columns if _IDENTIFIER.fullmatch(each) and all(columns[each])), EACH_ROW)
    return EACH_ROW
