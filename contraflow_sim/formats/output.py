"""Write a set of files all at once, and never over anyone's work."""

import hashlib
import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from contraflow_sim.model.errors import InputError, listed

Files = Mapping[str, str | bytes]

_CHECKSUMS = ".contraflow-checksums.json"


def write_files(folder: Path, files: Files, *, force: bool = False, remove: tuple[str, ...] = ()) -> None:
    """Put `files` in `folder` and take those in `remove` out. Without `force`, none of them may exist."""
    if not force:
        _refuse(folder, [name for name in (*files, *remove) if (folder / name).exists()], "already has")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _refuse(folder, [name for name in files if (folder / name).is_dir()], "has a folder named")
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
            for name, content in files.items():
                Path(staging, name).write_bytes(_encoded(content))
            for name in files:
                os.replace(Path(staging, name), folder / name)
        for name in remove:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another folder.") from None


def write_results(folder: Path, files: Files, *, force: bool = False, supersedes_plan: bool = False) -> None:
    """Like `write_files`, but results that we wrote and nobody has edited may be replaced.

    A plan is only ever replaced by another plan, or removed if `supersedes_plan`.
    """
    stale = tuple(name for name in _untouched(folder) if name not in files)
    if not force:
        _check_replaceable(folder, tuple(files))
        _refuse(folder, [name for name in stale if name == "plan.csv" and not supersedes_plan], "holds an earlier")
    checksums = json.dumps({name: _checksum(_encoded(content)) for name, content in files.items()}, indent=2)
    write_files(folder, {**files, _CHECKSUMS: checksums}, force=True, remove=stale)


def check_results_folder(folder: Path, verb: str) -> None:
    """Refuse before a long run what `write_results` would surely refuse after it."""
    has_plan = verb in ("plan", "validate")
    _check_replaceable(folder, ("summary.json", "report.html", *["plan.csv"] * has_plan))
    _refuse(
        folder,
        [name for name in _untouched(folder) if name == "plan.csv" and not has_plan],
        "holds an earlier",
    )


def _check_replaceable(folder: Path, names: tuple[str, ...]) -> None:
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder}: a file is in the way. Name a folder for the results.")
    untouched = _untouched(folder)
    foreign = [name for name in names if (folder / name).exists() and name not in untouched]
    _refuse(folder, foreign, "has your own or edited")


def _untouched(folder: Path) -> list[str]:
    try:
        checksums = dict(json.loads((folder / _CHECKSUMS).read_bytes()))
        files = [path for path in sorted(folder.iterdir()) if path.name in checksums and path.is_file()]
        return [path.name for path in files if _checksum(path.read_bytes()) == checksums[path.name]]
    except (OSError, ValueError, TypeError):
        return []


def _refuse(folder: Path, names: list[str], state: str) -> None:
    if names:
        raise InputError(f"{folder} {state} {listed(names)}. Choose another folder, or pass --force.")


def _encoded(content: str | bytes) -> bytes:
    if isinstance(content, bytes):
        return content
    return content.encode(errors="replace")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
