"""Which code this is."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.3.0"

PACKAGE = Path(__file__).parent


@cache
def build() -> str:
    """The version and a digest of the source, since two checkouts may share a number."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"
