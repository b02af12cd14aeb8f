"""The files behind some paths, each of which may be a file, a folder or an archive."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import filterfalse
from pathlib import Path

from chargco_lib.errors import InputError
from chargco_lib.files.sheet import ZIP_MAGIC
from chargco_lib.files.tables import MAX_FILE_BYTES, read_bytes

Paths = Path | str | Iterable[Path | str]

# What operating systems and Excel leave behind, and the notes that come with a download.
_CLUTTER = re.compile(
    r"\..*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini|(?:readme|liesmich|l[eé]eme|lisezmoi|leggimi|licen[cs]e)(?![a-z]).*"
    r"|(?:sha\d+|md5)sums.*|.*\.(?:md|pdf|docx?|rtf|png|jpe?g|svg|py|ipynb|xsd)",
    re.IGNORECASE,
)
_DEEPEST_ARCHIVE = 3


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def list_files(paths: Paths) -> list[Path]:
    """Every file that `read_files` opens: a folder stands for the files in it and below it, in order of name."""
    files = []
    for path in as_paths(paths):
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where it may not look)
            files.append(path)
            continue
        inside = []
        for folder, folders, names in os.walk(path, onerror=_refuse_folder):
            folders[:] = filterfalse(_CLUTTER.fullmatch, folders)
            inside += [Path(folder, name) for name in filterfalse(_CLUTTER.fullmatch, names)]
        if not inside:
            raise InputError(f"{path}: the folder holds no files to read")
        files += sorted(inside)
    return list(dict.fromkeys(files))


def read_files(paths: Paths) -> Iterator[tuple[Path, bytes]]:
    """The name and content of each file, with zip and gzip archives unpacked in memory.

    The size limit is on what comes out of each file on disk. A workbook stays packed, and counts as if it were not.
    """
    for file in list_files(paths):
        room = MAX_FILE_BYTES
        waiting = [(file, read_bytes(file), 0)]
        while waiting:
            path, data, depth = waiting.pop()
            try:
                size, members = _unpack(path, data, room)
            except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
                raise InputError(f"{path}: the archive is cut off, damaged or encrypted: {error}") from None
            if (room := room - size) < 0:
                raise InputError(f"{file}: unpacked, it is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB")
            if members is None:
                yield path, data
            elif not members or depth == _DEEPEST_ARCHIVE:
                raise InputError(f"{path}: the archive {'is nested too deeply' if members else 'holds no files'}")
            else:
                waiting += [(name, content, depth + 1) for name, content in reversed(members)]


def _unpack(path: Path, data: bytes, room: int) -> tuple[int, list[tuple[Path, bytes]] | None]:
    """An archive's unpacked size and, if there is room, its members. Any other file has no members."""
    if data.startswith(b"\x1f\x8b"):
        content = bytearray()
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while len(content) <= room and (chunk := file.read(1 << 20)):
                content += chunk
        return len(content), [(path, bytes(content))]
    if not data.startswith((ZIP_MAGIC, b"PK\x05\x06")):
        return 0, None
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    if size > room or {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return size, None
    members = []
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        parts = [part for part in re.split(r"[/\\]", member.filename) if part not in ("", ".", "..")]
        if not member.is_dir() and not any(map(_CLUTTER.fullmatch, parts)):
            with archive.open(member) as opened:  # Asking for the declared size bounds the memory if that is false.
                members.append((path.joinpath(*parts), opened.read(member.file_size + 1)))
    return size, members


def _refuse_folder(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot read the folder: {error.strerror}")
