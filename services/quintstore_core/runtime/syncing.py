"""Gets written data onto the disk itself. On macOS, `fsync` only hands it to the drive's cache."""

import errno
import fcntl
import os
from pathlib import Path


def sync_folder(folder: Path) -> None:
    """Make a folder's entries durable, and with them every file on its drive that has had an `fsync`."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
    flush_drive(folder)


def flush_drive(folder: Path) -> None:
    """Empty the write cache of a folder's drive, on a system whose `fsync` does not."""
    if (command := getattr(fcntl, "F_FULLFSYNC", None)) is None:
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.fcntl(descriptor, command)
    except OSError as error:
        # Some network file systems lack the command, and there `fsync` is all that can be done.
        if error.errno not in (errno.ENOTSUP, errno.EINVAL, errno.ENOTTY):
            raise
    finally:
        os.close(descriptor)
