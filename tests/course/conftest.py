import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "book"))


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The course for the seed 7."""
    from course.build import build

    out = tmp_path_factory.mktemp("course")
    build(out, "7")
    return out
