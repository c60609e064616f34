"""Searches every file of a store for some values, as someone who had its disk would."""

import struct

import numpy as np
import pyarrow as pa

_TABLE_MAGIC, _FOOTER_BYTES, _TRAILER_BYTES, _LZ4 = bytes.fromhex("f7cff485b741e288"), 53, 5, 4


def files_holding(folder, *needles):
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    return {path.name for path in files if any(each in part for part in _readings(path) for each in needles)}


def _readings(path):
    """A file's bytes, and for a table, whatever LZ4 blocks it has, whether or not RocksDB still lists the table."""
    data = path.read_bytes()
    yield data
    if path.suffix == ".sst":
        assert data.endswith(_TABLE_MAGIC)
        yield from _lz4_blocks(data[:-_FOOTER_BYTES])


def _lz4_blocks(data):
    """Blocks lie end to end, each before a byte that names its compression and a checksum.

    So one can begin only at the start, or five bytes after such a byte. Trying all those places needs no index.
    """
    codes = np.frombuffer(data, np.uint8)
    for start in [0, *(np.flatnonzero((codes == 0) | (codes == _LZ4)) + _TRAILER_BYTES).tolist()]:
        size, body = _varint(data, start)
        if size and (end := _end_of_block(data, body, size)):
            yield pa.decompress(data[body:end], size, "lz4_raw", asbytes=True)


def _varint(data, at):
    value = 0
    for count, byte in enumerate(data[at : at + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    return 0, at


def _end_of_block(data, at, size):
    """Where an LZ4 block ends that begins here and holds `size` bytes, or None if there is no such block."""

    def length(nibble):
        nonlocal at
        more = nibble == 15
        while more:
            nibble, more, at = nibble + data[at], data[at] == 255, at + 1
        return nibble

    done = 0
    try:
        while done < size:
            token, at = data[at], at + 1
            literals = length(token >> 4)
            at, done = at + literals, done + literals
            if done == size:
                return at if data[at] == _LZ4 else None
            if not 0 < struct.unpack_from("<H", data, at)[0] <= done:
                return None
            at += 2
            done += length(token & 15) + 4
    except (IndexError, struct.error):
        pass
    return None
