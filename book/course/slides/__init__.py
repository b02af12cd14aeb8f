"""The lectures: a PowerPoint deck from each Markdown file of this folder. book/course.md describes the format."""

import hashlib
import itertools
from pathlib import Path

from .chapters import Chapters, SlideError
from .deck import write_deck
from .source import read_lecture

__all__ = ["SlideError", "set_aside_edited", "write_slides"]

HERE = Path(__file__).resolve().parent
_STAMP = ".as-built"


def _digest(folder: Path) -> str:
    files = sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def set_aside_edited(folder: Path) -> None:
    """Rename a folder of slides that someone has changed since it was written, so that a new build spares it."""
    stamp = folder / _STAMP
    if folder.is_dir() and not (stamp.is_file() and stamp.read_text(encoding="utf-8") == _digest(folder)):
        names = (folder.with_name(f"{folder.name}.earlier-{number}") for number in itertools.count(1))
        kept = folder.rename(next(name for name in names if not name.exists()))
        print(f"The slides had been edited. They are kept in {kept}.")


def write_slides(folder: Path, sources: Path = HERE, notebooks: Path = HERE.parents[2] / "notebooks") -> None:
    chapters = Chapters(notebooks)
    lectures = {path.stem: read_lecture(path, chapters) for path in sorted(sources.glob("[!.]*.md"))}
    folder.mkdir(parents=True, exist_ok=True)
    for name, slides in lectures.items():
        write_deck(slides, folder / f"{name}.pptx")
    (folder / _STAMP).write_text(_digest(folder), encoding="utf-8")
