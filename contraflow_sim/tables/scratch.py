"""Temporary folders, and what is said when a disk is full."""

import contextlib
import errno
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from contraflow_sim.model.errors import InputError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# How Python, GDAL, SQLite and SUMO say so.
_SAYS_FULL = re.compile(r"No space left|disk is full|disk I/O error|No usable temporary directory|quota exceeded")


def is_disk_full(error: BaseException) -> bool:
    return getattr(error, "errno", None) in _FULL or bool(_SAYS_FULL.search(str(error)))


@contextlib.contextmanager
def using_temporary_files() -> Iterator[None]:
    """Turn a full disk into an InputError, whichever library meets it."""
    try:
        yield
    except Exception as error:
        if not is_disk_full(error):
            raise
        raise InputError(
            "The disk for temporary files is full, so free some room there or set TMPDIR to a folder on another."
        ) from None


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    with using_temporary_files(), tempfile.TemporaryDirectory() as folder:
        yield Path(folder)
