"""Where the studies read and write. Git ignores all but the scripts and the stored results."""

from pathlib import Path

STUDIES = Path(__file__).resolve().parents[1]
CHECKOUT = STUDIES.parents[1]
RESULTS = CHECKOUT / "data/results"
SERIES = STUDIES / "series"
WORK = STUDIES / "work"
QUICK_RESULTS = CHECKOUT / "_build/studies"
