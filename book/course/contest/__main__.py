"""``python -m contest``, or ``python PATH/contest``."""

import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    if not __package__:
        sys.path = [*sys.path[1:], str(Path(__file__).resolve().parents[1])]
    sys.exit(import_module(f"{__package__ or 'contest'}.command").main())
