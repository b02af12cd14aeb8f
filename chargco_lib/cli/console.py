"""What every command needs of the console and the operating system."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from chargco_lib.errors import InputError
from chargco_lib.files.advice import worded


@contextmanager
def command_line() -> Iterator[None]:
    """Print any character, name flags in advice, and make what the system refuses an error with its cause."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Redirected output on Windows has only a code page's letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        with worded(str):
            yield
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from error
