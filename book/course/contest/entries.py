"""Finding the entries in what was handed in."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from chargco_lib import InputError
from chargco_lib.files.tables import decode

_MAX_BYTES = 5_000_000


@dataclass(frozen=True)
class Entry:
    """Its source, or else why it cannot be played."""

    name: str
    source: str = ""
    failure: str = ""


def find_entries(paths: list[Path]) -> tuple[list[Entry], list[str]]:
    """The entries in these files and folders, and the names of the files that are none.

    A folder holds ``NAME.py`` files, or a folder ``NAME`` for each student.
    """
    places, passed_over = [], []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        for place in sorted(filter(_is_visible, path.iterdir())) if path.is_dir() else [path]:
            if place.is_dir() or place.suffix.lower() == ".py":
                places.append(place)
            else:
                passed_over.append(place.name)
    if not places:
        raise InputError(f"{', '.join(map(str, paths))}: found no entry; expected NAME.py, or NAME/entry.py")
    entries, uses = [], Counter[str]()
    for entry in map(_read, places):
        uses[entry.name] += 1
        entries.append(replace(entry, name=f"{entry.name} ({uses[entry.name]})") if uses[entry.name] > 1 else entry)
    return entries, passed_over


def _is_visible(path: Path) -> bool:
    return not path.name.startswith(".") and path.name not in ("__pycache__", "__MACOSX")


def _read(place: Path) -> Entry:
    name = (place.name if place.is_dir() else place.stem).encode(errors="replace").decode()
    try:
        file = _entry_in(place) if place.is_dir() else place
        if not file.is_file() or file.stat().st_size > _MAX_BYTES:
            raise InputError(f"{file.name} must be an ordinary file of at most {_MAX_BYTES // 10**6} MB")
        source = decode(file.read_bytes(), file.name)
        compile(source, "entry.py", "exec", dont_inherit=True)
    except SyntaxError as error:
        return Entry(name, failure=f"{type(error).__name__} in line {error.lineno}: {error.msg}")
    except OSError as error:
        return Entry(name, failure=f"it cannot be read: {error.strerror}")
    except (InputError, ValueError, RecursionError, MemoryError) as error:
        return Entry(name, failure=str(error) or repr(error))
    return Entry(name, source)


def _entry_in(folder: Path) -> Path:
    scripts = [
        p for p in sorted(folder.rglob("*.[pP][yY]")) if all(map(_is_visible, map(Path, p.relative_to(folder).parts)))
    ]
    named = [script for script in scripts if script.name.lower() == "entry.py"]
    if len(found := named or scripts) != 1:
        held = ", ".join(script.relative_to(folder).as_posix() for script in found) or "no .py file"
        raise InputError(f"the folder needs one entry.py, but holds {held}")
    return found[0]
