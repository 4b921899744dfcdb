"""Output is written all together or not at all.

That holds even if the process is killed meanwhile. Nobody's work is overwritten.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.progress import checkpoint
from contraflow_sim.tables.scratch import is_disk_full

PathLike = str | os.PathLike[str]
Files = Mapping[str, str | bytes]
_JOURNAL, _CHECKSUMS = ".contraflow-swap.json", ".contraflow-checksums.json"
_NEW, _OLD = ".contraflow-new-", ".contraflow-old-"
# Nothing reads a folder without these, so they leave first and come last.
_KEY_FILES = ("summary.json", "nodes.csv")
# The staging folders of version 0.1.0.
_EARLIER_STAGING = re.compile(r"\.writing-\w{8}")
_OUR_FILES = (*_KEY_FILES, "report.html", _CHECKSUMS, "scenario.toml")
_LOCK_SECONDS, _POLL_SECONDS = 60, 0.05


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def swap_in(folder: Path, files: Mapping[str, bytes], remove: tuple[str, ...] = ()) -> None:
    """Put `files` in the folder and take those in `remove` out."""
    folder.mkdir(parents=True, exist_ok=True)
    with _alone_in(folder):
        _recover(folder)
        try:
            for name, content in files.items():
                (folder / f"{_NEW}{name}").write_bytes(content)
            (folder / _JOURNAL).write_text(json.dumps({name: checksum(content) for name, content in files.items()}))
            for name in sorted({*files, *remove}, key=lambda name: (name not in _KEY_FILES, name)):
                if os.path.lexists(folder / name):
                    _move(folder / name, folder / f"{_OLD}{name}")
            for name in sorted(files, key=lambda name: name in _KEY_FILES):
                os.replace(folder / f"{_NEW}{name}", folder / name)
            (folder / _JOURNAL).unlink()
        finally:
            _recover(folder)


def _move(path: Path, target: Path) -> None:
    try:
        os.replace(path, target)
    except PermissionError:
        raise InputError(
            f"{path} cannot be replaced: it is open in another program, such as Excel, or is protected. "
            "Close it and try again. Nothing was changed."
        ) from None


def _recover(folder: Path) -> None:
    """Undo a swap that was cut short, and clear away what it left."""
    try:
        placed = dict(json.loads((folder / _JOURNAL).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):  # the swap had not begun, or was complete
        pass
    else:
        _undo(folder, placed)
    (folder / _JOURNAL).unlink(missing_ok=True)
    for path in folder.iterdir():
        if path.name.startswith((_NEW, _OLD)):
            with contextlib.suppress(OSError):  # a virus scanner may hold it; the next run tries again
                path.unlink()
        elif _EARLIER_STAGING.fullmatch(path.name) and any((path / name).exists() for name in _OUR_FILES):
            shutil.rmtree(path, ignore_errors=True)


def _undo(folder: Path, placed: Mapping[str, str]) -> None:
    for path in sorted(folder.iterdir(), key=lambda path: path.name not in _KEY_FILES):
        draft = folder / f"{_NEW}{path.name}"
        if path.name in placed and not draft.exists() and checksum(path.read_bytes()) == placed[path.name]:
            os.replace(path, draft)
    for old in sorted(folder.glob(f"{_OLD}*"), key=lambda path: path.name.endswith(_KEY_FILES)):
        # Whatever stands in its place now is the user's own.
        if not (place := folder / old.name.removeprefix(_OLD)).exists():
            os.replace(old, place)


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Keep two processes from clearing away each other's files. The system ends the lock with the process."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while (lock := _try_lock(folder)) is None:
        if time.monotonic() > deadline:
            raise InputError(f"{folder}: another run has been writing there for a minute. Choose another folder.")
        checkpoint("waiting for another run to finish writing")
        time.sleep(_POLL_SECONDS)
    try:
        yield
    finally:
        os.close(lock)


def _try_lock(folder: Path) -> int | None:
    if sys.platform == "win32":
        try:
            return os.open(folder / ".contraflow-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            # Opening it for writing is refused while it is held. Otherwise a power cut has left it.
            with contextlib.suppress(OSError):
                (folder / ".contraflow-lock").open("w").close()
                (folder / ".contraflow-lock").unlink()
            return None
    import fcntl

    lock = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock)
        return None
    except OSError:  # some network drives have no locks
        pass
    return lock


def write_files(folder: Path, files: Files, *, force: bool = False, remove: tuple[str, ...] = ()) -> None:
    """Put `files` in `folder` and take those in `remove` out. Without `force`, none of them may exist."""
    check_folder(folder, (*files, *remove), force=force)
    with _writing_to(folder):
        swap_in(folder, {name: _encoded(content) for name, content in files.items()}, remove)


def check_folder(folder: Path, names: Collection[str], *, force: bool) -> None:
    """Refuse, before any long work, what `write_files` would refuse after it."""
    with _writing_to(folder):
        nearest = next((path for path in (folder, *folder.absolute().parents) if path.exists()), None)
        if nearest is None:
            raise InputError(f"{folder}: there is no such drive. Choose another folder.")
        if not nearest.is_dir():
            raise InputError(f"{folder}: a file is in the way. Name a folder.")
        # Not by `tempfile`, which on Windows retries a refusal two billion times.
        probe = nearest / f"{_NEW}{uuid.uuid4().hex}"
        probe.open("x").close()
        probe.unlink(missing_ok=True)
        if folder.is_dir():
            with _alone_in(folder):
                _recover(folder)
        present = [name for name in names if (folder / name).exists()]
        if folders := [name for name in present if (folder / name).is_dir()]:
            raise InputError(f"{folder} has a folder named {listed(folders)}. Choose another folder.")
        _refuse(folder, [] if force else present, "already has")
        for name in present:
            # Windows refuses to rename a file that Excel has open, even to its own name.
            _move(folder / name, folder / name)


def write_results(folder: Path, files: Files, *, force: bool = False, supersedes_plan: bool = False) -> None:
    """Like `write_files`, but results that we wrote and nobody has edited may be replaced.

    A plan is only ever replaced by another plan, or removed if `supersedes_plan`.
    """
    stale = check_results_folder(folder, files.keys(), force=force, supersedes_plan=supersedes_plan)
    checksums = json.dumps({name: checksum(_encoded(content)) for name, content in files.items()}, indent=2)
    write_files(folder, {**files, _CHECKSUMS: checksums}, force=True, remove=stale)


def check_results_folder(
    folder: Path, names: Collection[str], *, force: bool, supersedes_plan: bool = False
) -> tuple[str, ...]:
    """Refuse what `write_results` would refuse for these files. Returns the earlier results that they outdate."""
    check_folder(folder, names, force=True)
    untouched = _untouched(folder)
    stale = tuple(name for name in untouched if name not in names)
    check_folder(folder, stale, force=True)
    if not force:
        foreign = [name for name in names if (folder / name).exists() and name not in untouched]
        _refuse(folder, foreign, "has your own or edited")
        _refuse(folder, [name for name in stale if name == "plan.csv" and not supersedes_plan], "holds an earlier")
    return stale


@contextlib.contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_disk_full(error):
            raise InputError(f"{folder}: its disk is full, so free some room there or choose another folder.") from None
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another folder.") from None


def _untouched(folder: Path) -> list[str]:
    try:
        checksums = dict(json.loads((folder / _CHECKSUMS).read_bytes()))
        files = [path for path in sorted(folder.iterdir()) if path.name in checksums and path.is_file()]
        return [path.name for path in files if checksum(path.read_bytes()) == checksums[path.name]]
    except (OSError, ValueError, TypeError):
        return []


def _refuse(folder: Path, names: list[str], state: str) -> None:
    if names:
        raise InputError(f"{folder} {state} {listed(names)}. Choose another folder, or pass --force.")


def _encoded(content: str | bytes) -> bytes:
    return content if isinstance(content, bytes) else content.encode(errors="replace")
