"""Translates XPath's regular expressions for RE2, which runs in linear time.

The two differ in what the class escapes hold, in Unicode blocks, and in the subtraction of classes. All else passes
unchanged, so RE2's additions, such as `\\b` and `(?i)`, work too.
"""

import functools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_NAME_START = (
    r":A-Z_a-z\x{C0}-\x{D6}\x{D8}-\x{F6}\x{F8}-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}"
    r"\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}"
)
# What each escape stands for inside a class. XPath's \w lacks the underscore, but names here are full of it.
_MEMBERS = {
    r"\w": r"\p{L}\p{M}\p{N}\p{S}_",
    r"\d": r"\p{Nd}",
    r"\s": r" \t\n\r",
    r"\i": _NAME_START,
    r"\c": _NAME_START + r"\-.0-9\x{B7}\x{300}-\x{36F}\x{203F}\x{2040}",
}
_TOKEN = re.compile(r"\\[pPx]\{[^}]*\}|\\Q.*?(?:\\E|\Z)|\\.?|\[:\^?[a-z]+:\]|.", re.DOTALL)
_IN_REPLACEMENT = re.compile(r"\\([\\$])|\$(\d+)|[\\$]", re.ASCII)
_GROUP = re.compile(r"\\.|\[(?:\\.|[^\]\\])*+\]|(\((?!\?)|\(\?P?<)", re.DOTALL)
_CODE_POINTS = 0x110000
_MOST_SUBTRACTIONS = 16  # each one tests every code point


@functools.lru_cache(64)
def to_re2(pattern: str, flags: str) -> str:
    """Raises ValueError for a pattern or flags that cannot be translated. RE2 finds the other faults."""
    if set(flags) - set("smixq"):
        raise ValueError(f"unknown flags {flags!r}")
    inline = "".join(sorted(set(flags) & set("smi")))
    prefix = f"(?{inline})" if inline else ""
    if "q" in flags:
        return prefix + r"\Q" + pattern.replace(r"\E", r"\E\\E\Q") + r"\E"
    if pattern.count("-[") > _MOST_SUBTRACTIONS:
        raise ValueError(f"it may subtract at most {_MOST_SUBTRACTIONS} classes")
    tokens, parts = _TOKEN.findall(pattern)[::-1], [prefix]
    while tokens:
        token = tokens.pop()
        if token == "[":
            parts.append(_read_class(tokens, "(?i)" * ("i" in flags)))
        elif token == "." and "s" not in flags and "(?s" not in pattern:
            parts.append(r"[^\n\r]")
        elif "x" not in flags or token not in " \t\r\n":
            parts.append(token if (members := _members(token)) == token else f"[{members}]")
    return "".join(parts)


def to_rewrite(replacement: str, pattern: str, flags: str) -> str:
    """REPLACE's third argument in RE2's form. `$n` is empty if there is no such group."""
    if "q" in flags:
        return replacement.replace("\\", "\\\\")
    groups = sum(map(bool, _GROUP.findall(pattern)))

    def rewritten(found: re.Match[str]) -> str:
        if found[1]:
            return "$" if found[1] == "$" else "\\\\"
        if not found[2]:
            raise ValueError("a replacement has a stray $ or backslash")
        if groups >= int(found[2][:2]) > 9:
            raise ValueError("a replacement can refer to the first nine groups only")
        return ("\\" + found[2][0] if int(found[2][0]) <= groups else "") + found[2][1:]

    return _IN_REPLACEMENT.sub(rewritten, replacement)


def _read_class(tokens: list[str], case: str) -> str:
    """Takes a class from the end of the reversed tokens, from after its opening bracket."""
    parts = [tokens.pop()] if tokens[-1:] == ["^"] else []
    first = len(parts)
    while tokens and (tokens[-1] != "]" or len(parts) == first):
        token = tokens.pop()
        if token == "-" and tokens[-1:] == ["["] and len(parts) > first:
            tokens.pop()
            taken = _read_class(tokens, case)
            if tokens[-1:] != ["]"]:
                raise ValueError("a subtraction must end its class")
            tokens.pop()
            ranges = _ranges(_matched(f"{case}[{''.join(parts)}]") & ~_matched(case + taken))
            return f"[{ranges}]" if ranges else r"[^\x{0}-\x{10FFFF}]"
        parts.append(_members(token))
    if not tokens:
        raise ValueError("a class is not closed")
    tokens.pop()
    return f"[{''.join(parts)}]"


@functools.lru_cache(256)
def _members(token: str) -> str:
    """What stands for a token inside a class."""
    if token in _MEMBERS or token == r"\D":
        return _MEMBERS.get(token, r"\P{Nd}")
    if token.lower() in _MEMBERS:
        return _ranges(~_matched(f"[{_MEMBERS[token.lower()]}]"))
    if token[:5] not in (r"\p{Is", r"\P{Is"):
        return token
    from elementpath.regex import unicode_block  # slow to import, and seldom needed

    members = np.zeros(_CODE_POINTS, np.bool_)
    try:
        members[list(unicode_block(token[5:-1]))] = True
    except KeyError:
        raise ValueError(f"{token[5:-1]} is no Unicode block") from None
    return _ranges(members if token[1] == "p" else ~members)


def _matched(expression: str) -> NDArray[np.bool_]:
    """Which code points a class matches, by asking RE2 about each. It takes about a tenth of a second."""
    points = np.arange(_CODE_POINTS, dtype="<u4")
    points[0xD800:0xE000] = 0xD7FF  # surrogates have no UTF-8 form
    data = points.tobytes().decode("utf-32-le").encode()
    offsets = np.append(0, np.cumsum(1 + (points > 0x7F) + (points > 0x7FF) + (points > 0xFFFF)))
    characters = pa.LargeStringArray.from_buffers(_CODE_POINTS, pa.py_buffer(offsets), pa.py_buffer(data))
    matched: NDArray[np.bool_] = pc.match_substring_regex(characters, expression).to_numpy(zero_copy_only=False)
    return matched


def _ranges(members: NDArray[np.bool_]) -> str:
    edges = np.flatnonzero(np.diff(members, prepend=False, append=False)).reshape(-1, 2)
    return "".join(rf"\x{{{first:X}}}-\x{{{after - 1:X}}}" for first, after in edges.tolist())
