"""A program as an MPS file, which every solver reads."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path

from chargco_lib.solvers.highs import Program


def write_mps(program: Program, path: Path, names: Sequence[str]) -> None:
    """Free MPS, with a name for each column. HiGHS writes all but the SOS2 sets."""
    for column, name in enumerate(names):
        program.highs.passColName(column, name)
    program.highs.writeModel(str(path))
    with path.open("r+b") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - 10, 0))
        end = file.read().find(b"ENDATA")
        if end < 0:  # HiGHS reports no failed write
            raise OSError(errno.EIO, "the model was cut short; is the disk full?")
        lines = ["SOS"] if program.sos2 else []
        for number, columns in enumerate(program.sos2):
            lines.append(f" S2 sos{number}")
            lines += [f"    {names[column]}  {place}" for place, column in enumerate(columns, start=1)]
        file.seek(start + end)
        file.write(os.linesep.join([*lines, "ENDATA", ""]).encode())
