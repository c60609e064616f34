"""Skips text eight bytes at a time."""

from quintstore_core.kernels import U8, inline, word_at

_ONES, _HIGHS = 0x0101010101010101, ~0x7F7F7F7F7F7F7F7F


@inline
def skip_to(data: U8, at: int, end: int, byte: int, ignored_bits: int) -> int:
    """The first position of a byte, or `end`. The bits in `ignored_bits` are not compared."""
    while at + 8 <= end:
        word = (word_at(data, at) | ignored_bits * _ONES) ^ (byte | ignored_bits) * _ONES
        if (word - _ONES) & ~word & _HIGHS:
            break
        at += 8
    while at < end and data[at] | ignored_bits != byte | ignored_bits:
        at += 1
    return at


@inline
def skip_visible(data: U8, at: int, end: int) -> int:
    """Skip words of eight bytes that hold no space or control character. It may stop short of the first one."""
    while at + 8 <= end and not (word_at(data, at) - 0x21 * _ONES) & ~word_at(data, at) & _HIGHS:
        at += 8
    return at
