"""Compressed files and archives, which are unpacked only up to a limit."""

import bz2
import gzip
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from lzma import LZMAError
from pathlib import Path
from typing import IO

from contraflow_sim.model.errors import InputError, LimitError

COMPRESSED = (".gz", ".bz2")
# Maps and tables shrink to about a tenth, and very regular ones to a fiftieth.
_MOST_RATIO = 200
_ALWAYS_BYTES = 100_000_000
_NEVER_BYTES = 2_000_000_000
_CHUNK = 1 << 24


class _Allowance:
    """What one file may unpack to in all, with whatever is packed again inside it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._most = min(max(_MOST_RATIO * path.stat().st_size, _ALWAYS_BYTES), _NEVER_BYTES)
        self._taken = 0

    def take(self, size: int) -> None:
        self._taken += size
        if self._taken > self._most:
            raise LimitError(
                f"{self.path}: it unpacks to more than the limit of {self._most / 1e6:,.0f} MB for a file of its size. "
                "If you trust it, unpack it yourself."
            )

    def chunks(self, stream: IO[bytes]) -> Iterator[bytes]:
        while chunk := stream.read(_CHUNK):
            self.take(len(chunk))
            yield chunk


def plain_name(path: Path) -> Path:
    """The path without a last ending that only says how it is compressed."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED else path


def unpacked_bytes(path: Path) -> bytes:
    """The content of a plain, .gz or .bz2 file."""
    return b"".join(_content(path, _Allowance(path)))


def decompressed(path: Path, folder: Path) -> Path:
    """The file itself, or a plain copy of it in `folder`."""
    if plain_name(path) == path:
        return path
    folder.mkdir(exist_ok=True)
    plain = folder / path.stem
    _write(plain, _content(path, _Allowance(path)))
    return plain


def zip_members(path: Path) -> list[str]:
    """The files in a zip archive, without those that macOS adds."""
    return [member.filename for member in _members(path, _Allowance(path))]


def unzip(path: Path, folder: Path) -> None:
    """Compressed files in it are decompressed too."""
    allowance = _Allowance(path)
    members = _members(path, allowance)
    try:
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder, members)
    except (zipfile.BadZipFile, RuntimeError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: it cannot be unpacked ({error}). Unpack it yourself.") from None
    _decompress_all(folder, allowance)


def untar(path: Path, folder: Path) -> None:
    """Like `unzip`. The archive's own paths are not followed: each of its folders gets a number before its name."""
    allowance = _Allowance(path)
    numbered: dict[Path, Path] = {}
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                stream = archive.extractfile(member) if member.isfile() else None
                name = Path(member.name)
                if stream is None or name.name in ("", ".."):
                    allowance.take(member.size)
                    continue
                target = numbered.setdefault(name.parent, folder / f"{len(numbered)} {name.parent.name}")
                target.mkdir(exist_ok=True)
                _write(target / name.name, allowance.chunks(stream))
    except (tarfile.TarError, EOFError, zlib.error, LZMAError):
        raise InputError(f"{path}: it is damaged or cut short. Fetch it again, or unpack it yourself.") from None
    _decompress_all(folder, allowance)


def _members(path: Path, allowance: _Allowance) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"{path}: this is not a readable zip file ({error}). Fetch or save it again.") from None
    allowance.take(sum(member.file_size for member in members))
    return [member for member in members if not member.is_dir() and "__MACOSX" not in member.filename]


def _decompress_all(folder: Path, allowance: _Allowance) -> None:
    waiting = [file for file in folder.rglob("*") if file.is_file()]
    while waiting:
        file = waiting.pop()
        plain = plain_name(file)
        if plain.suffix and not plain.exists():
            _write(plain, _content(file, allowance))
            file.unlink()
            # It may have been compressed twice.
            waiting.append(plain)


def _content(path: Path, allowance: _Allowance) -> Iterator[bytes]:
    with path.open("rb") as file:
        start = file.read(3)
    if not start.startswith((b"\x1f\x8b", b"BZh")):
        yield path.read_bytes()
        return
    try:
        with bz2.open(path) if start == b"BZh" else gzip.open(path) as stream:
            yield from allowance.chunks(stream)  # type: ignore[arg-type]
    except (OSError, EOFError, zlib.error) as error:
        name = allowance.path if path == allowance.path else allowance.path / path.name
        raise InputError(f"{name}: it is damaged or cut short ({error}). Fetch it again.") from None


def _write(path: Path, chunks: Iterator[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(chunks)
