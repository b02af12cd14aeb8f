"""Draw an edition's public and hidden cases from its seed."""

import dataclasses
import hashlib
import json
import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from .sources import HERE

_JUNK = shutil.ignore_patterns("__pycache__", ".*")


def _digest(seed: str, purpose: str) -> bytes:
    """Each purpose has its own hash of the seed, so that the public numbers say nothing of the hidden ones."""
    return hashlib.sha256(f"{purpose}\n{seed}".encode(errors="replace")).digest()


def edition(seed: str) -> str:
    """The mark that a notebook carries in place of its seed."""
    return _digest(seed, "edition").hex()[:8]


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if dataclasses.is_dataclass(value):
        return {"record": type(value).__name__, "fields": vars(value)}
    raise TypeError(f"a case cannot hold {type(value).__name__}")


def copy_package(name: str, folder: Path) -> None:
    shutil.copytree(HERE / name, folder / name, ignore=_JUNK)


def write_coursework(folder: Path, seed: str, topics: list[str], *, hidden: bool) -> None:
    """Write the package ``coursework``, with either the public cases or the hidden ones."""
    if str(HERE) not in sys.path:
        sys.path.append(str(HERE))  # the checks import `contest` as a student does
    copy_package("coursework", folder)
    (folder / "coursework/cases").mkdir()
    for topic in topics:
        rng = np.random.default_rng(list(_digest(seed, f"{'hidden' if hidden else 'public'} {topic}")))
        cases = import_module(f"{__package__}.answers.{topic}").draw(rng, hidden)
        (folder / f"coursework/cases/{topic}.json").write_text(json.dumps(cases, default=_plain), encoding="utf-8")


def write_hidden_tests(folder: Path, seed: str, topics: list[str]) -> None:
    """Write the package ``hidden_tests``. It has its own copy of the checks, which a student's files cannot replace."""
    package = folder / "hidden_tests"
    write_coursework(package, seed, topics, hidden=True)
    copy_package("answers", package)
    shutil.copy(HERE / "hidden.py", package)
    (package / "__init__.py").touch()
