"""Writing files so that they appear together or not at all, and never in the place of an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from chargco_lib.errors import InputError

_LONGEST_NAME = 255


def require_not_replacing(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, by any name or link. Paths that do not exist are harmless."""
    read = {identity: path for path in inputs if (identity := _identity(path))}
    for output in outputs:
        if (identity := _identity(output)) and identity in read:
            what = "an input" if output == read[identity] else f"the input {read[identity]}"
            raise InputError(f"{output}: writing here would replace {what}; choose another --out")


def _identity(path: Path) -> tuple[int, int] | str | None:
    try:
        real = Path(os.path.realpath(path))
        status = real.stat()
    except (OSError, ValueError):
        return None
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real)


def require_writable_folder(folder: Path) -> Path:
    """Refuse a folder that cannot be written, without creating it. Returns its nearest existing ancestor."""
    scratch = _new_scratch(folder)
    shutil.rmtree(scratch, ignore_errors=True)
    return scratch.parent


def _new_scratch(folder: Path) -> Path:
    """Not ``mkdtemp``: on Windows, files keep the permissions of that private folder when they move out of it."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not existing.is_dir():
            raise InputError(f"{folder}: cannot write there: {existing} is a file, not a folder")
        if any(len(part) > _LONGEST_NAME for part in folder.parts):
            raise InputError(f"{folder}: cannot write there: File name too long")
        (scratch := existing / f".chargco-{secrets.token_hex(4)}").mkdir()
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from error
    return scratch


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` when the block ends without an error.

    Other files in ``folder`` stay. If one file cannot be replaced, those already moved are put back.
    """
    scratch = _new_scratch(folder)
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        old.mkdir()
        yield new
        if folder.exists():
            _swap_in(new, old, folder)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            new.replace(folder)
    except OSError as error:
        name = Path(error.filename2 or error.filename or "there").name
        raise InputError(f"{folder}: cannot write {name}: {error.strerror}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _swap_in(new: Path, old: Path, folder: Path) -> None:
    names = sorted(path.name for path in new.iterdir())
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: is a folder, where a file must be written")
    try:
        for name in names:
            if len(names) > 1 and (folder / name).exists():
                (folder / name).replace(old / name)
            (new / name).replace(folder / name)
    except BaseException:
        for name in names:
            if (old / name).exists():
                (old / name).replace(folder / name)
            elif len(names) > 1 and not (new / name).exists():
                (folder / name).unlink()
        raise
