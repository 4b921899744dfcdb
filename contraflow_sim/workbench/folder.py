"""The working folder: the scenarios in it, and the workbench's own part, which holds uploads and unsaved work."""

import json
import os
import re
from collections.abc import AsyncIterator
from itertools import count
from pathlib import Path
from typing import Any

from contraflow_sim.model.errors import InputError, LimitError, listed
from contraflow_sim.storage.folder import TABLE_SUFFIXES
from contraflow_sim.tables.files import write_files
from contraflow_sim.workbench.work import key_of

OWN = "contraflow-work"
MOST_UPLOAD_BYTES, _MOST_BYTES_IN_ALL, _MOST_FILES_AT_ONCE = 500 * 10**6, 5 * 10**9, 500
# No path, nothing hidden, nothing that a command would take for an option or a column, or that Windows refuses.
_NAME = re.compile(
    r'(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))[^\s.\-/\\:*?"<>|#][^/\\:*?"<>|#\x00-\x1f]{0,119}(?<![. ])', re.I
)
_MOST_LISTED, _LONGEST_NAME, _MOST_BYTES_IN_NAME = 50, 120, 200
_BESIDE_ANOTHER = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".tfw", ".hdr", ".aux.xml", ".shp.xml")


class WorkingFolder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def inside(self, *names: str) -> Path:
        """Raises InputError for anything but plain names, or for a link that leads out."""
        for name in names:
            if len(name) > _LONGEST_NAME or len(name.encode(errors="replace")) > _MOST_BYTES_IN_NAME:
                raise InputError(f"The name that begins {name[:30]!r} is too long. Make it shorter, and try again.")
            if not _NAME.fullmatch(name):
                raise InputError(
                    f"{name!r} cannot be a name here. Start with a letter or digit, and leave out signs like / : #."
                )
        if not (path := self.root.joinpath(*names)).resolve().is_relative_to(self.root):
            raise InputError(
                f"{Path(*names)} leads out of the working folder. Copy it there, or start the workbench where it is."
            )
        return path

    def scenarios(self) -> list[str]:
        """The folders with a scenario, up to two levels down."""
        tables = (path for depth in ("*", "*/*") for path in sorted(self.root.glob(f"{depth}/nodes.*")))
        found = (path.parent for path in tables if path.suffix.lower() in TABLE_SUFFIXES)
        names = (folder.relative_to(self.root) for folder in found if self._keeps_inside(folder))
        plain = (name for name in names if name.parts[0] != OWN and all(map(_NAME.fullmatch, name.parts)))
        return list(dict.fromkeys(name.as_posix() for name in plain))[:_MOST_LISTED]

    def new_folder(self, kind: str) -> Path:
        """An empty one among the `towns` or the `uploads`."""
        for number in count(1):
            try:
                (folder := self.inside(OWN, kind, str(number))).mkdir(parents=True)
            except FileExistsError:
                if not folder.is_dir():
                    raise InputError(f"{OWN}: a file of that name is in the way. Rename it.") from None
            else:
                return folder
        raise AssertionError

    def towns(self) -> list[Path]:
        """Those with work in them, the latest first."""
        found = [path for path in self.inside(OWN, "towns").glob("*/work.json") if self._keeps_inside(path.parent)]
        return [path.parent for path in sorted(found, key=lambda path: -path.stat().st_mtime_ns)]

    def upload(self, number: str) -> Path:
        if not number.isdecimal() or not (folder := self.inside(OWN, "uploads", number)).is_dir():
            raise InputError("These files are no longer there. Choose them again.")
        return folder

    async def receive(self, number: str, name: str, chunks: AsyncIterator[bytes]) -> None:
        """Add a file to an upload, whole or not at all."""
        path, size = self.inside(OWN, "uploads", self.upload(number).name, name), 0
        if path.exists() or len(os.listdir(path.parent)) >= _MOST_FILES_AT_ONCE:
            raise InputError(f"{name}: choose each file once, and at most {_MOST_FILES_AT_ONCE} at a time.")
        room = _MOST_BYTES_IN_ALL - sum(own.stat().st_size for own in path.parents[1].glob("*/*"))
        part = path.with_name(f".{name}")
        try:
            with part.open("xb") as file:
                async for chunk in chunks:
                    require_small(name, size := size + len(chunk))
                    if size > room:
                        raise LimitError(f"{OWN}/uploads holds {_MOST_BYTES_IN_ALL // 10**9} GB. Delete some of it.")
                    file.write(chunk)
            part.rename(path)
        finally:
            part.unlink(missing_ok=True)

    def plainly(self, message: str) -> str:
        """A message with the user's files under their own names."""
        uploads = re.escape(str(self.root / OWN / "uploads") + os.sep) + r"\d+"
        message = re.sub(uploads + re.escape(os.sep), "", message)
        return re.sub(uploads, "the files that you chose", message).replace(str(self.root) + os.sep, "")

    def _keeps_inside(self, folder: Path) -> bool:
        try:
            return all(path.resolve().is_relative_to(self.root) for path in (folder, *folder.iterdir()))
        except OSError:
            return False


def main_file(folder: Path) -> Path:
    """Of files that were chosen together, the one to name to a command, or else their folder."""
    files = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    if not (own := [path for path in files if not path.name.lower().endswith(_BESIDE_ANOTHER)]):
        raise InputError(
            f"{listed(path.name for path in files) or 'No file'}: choose the .shp file too, with all of its name."
        )
    return own[0] if len(own) == 1 else folder


def stamp_of(path: Path) -> str:
    """It changes with a file, or with any file in a folder. Blank if there is none."""
    try:
        files = sorted(own for own in path.iterdir() if own.is_file()) if path.is_dir() else [path]
        # Office programs put a lock beside a file that is only being looked at.
        own_files = (own for own in files if not own.name.startswith((".", "~$")))
        return key_of([(own.name, own.stat().st_size, own.stat().st_mtime_ns) for own in own_files])
    except OSError:
        return ""


def require_small(name: str, size: int) -> None:
    if size > MOST_UPLOAD_BYTES:
        raise LimitError(f"{name} is past the limit of {MOST_UPLOAD_BYTES // 10**6} MB. Cut out a smaller area.")


def write_json(path: Path, document: object) -> None:
    write_files(path.parent, {path.name: json.dumps(document).encode()}, force=True)


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        raise unreadable(path) from None


def unreadable(path: Path) -> InputError:
    place = path.parent.relative_to(next((own.parent for own in path.parents if own.name == OWN), path.parent))
    return InputError(f"The earlier work in {place} is damaged and cannot be read. It is left as it is.")
