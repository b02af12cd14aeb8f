"""Advice names an option as its reader must type it. It is written with flags, and reworded for Python callers."""

import re
import shlex
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from chargco_lib.errors import InputError

_OPTION = re.compile(
    r"(?<![^\s(])--(?P<name>series|timezone|stamps|time-column|unit|date-order|wall-clock|column|tariff|elasticity"
    r"|missing|repeated|interval-minutes)(?![\w-])(?: (?P<value>(?:\"[^\"\n]*\"|'[^'\n]*')+|\w+=[\d.]*\d|\w+-first"
    r"|UTC(?:[+-][\d:]*\d)?|\w+(?:/\w+)+|(?:start|end|zero|skip|sum|mean|swapped|60)\b))?"
)


def _as_parameter(option: re.Match[str]) -> str:
    name, value = option["name"].replace("-", "_"), "".join(shlex.split(option["value"] or ""))
    key, _, item = value.partition("=")
    if name in ("column", "tariff") and value:
        return f"columns={{{key!r}: {item!r}}}" if name == "column" else f"tariff={{{key!r}: {item}}}"
    written = "True" if name == "wall_clock" else value if value.isdecimal() else value and repr(value)
    return f"{name}{'s' * (name == 'column')}={written}"


def _in_python(text: str) -> str:
    return re.sub(r"\} (?:columns|tariff)=\{", ", ", _OPTION.sub(_as_parameter, text))


_wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=_in_python)


@contextmanager
def worded(reword: Callable[[str], str]) -> Iterator[None]:
    """Within the block, advice passes through ``reword``. With ``str`` it keeps its flags."""
    token = _wording.set(reword)
    try:
        yield
    finally:
        _wording.reset(token)


@contextmanager
def advising() -> Iterator[None]:
    """Reword the refusals of a block or a function."""
    try:
        yield
    except InputError as error:
        error.args = (_wording.get()(str(error)),)
        raise


def warn(message: str) -> None:
    warnings.warn(_wording.get()(message), stacklevel=2)


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value is not None and value not in choices:
        *others, last = map(repr, choices)
        raise InputError(f"{name} must be {', '.join(others)} or {last}, not {value!r}")


def counted_as(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def quoted(text: str) -> str:
    """A flag's value as a shell takes it. Double quotes serve on Windows too."""
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
