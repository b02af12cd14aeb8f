"""Five small sites, with exact optima from programs that share no code with this library."""

import json
from pathlib import Path

from chargco_lib import read_case

SITES = Path(__file__).with_name("sites")
OPTIMA_EUR = {name: site["profit_eur"] for name, site in json.loads((SITES / "expected.json").read_bytes()).items()}


def site_case(name):
    return read_case(SITES / name)
