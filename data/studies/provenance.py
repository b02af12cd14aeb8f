"""What every results file says about how it was made."""

import json
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

RESULTS = Path(__file__).resolve().parents[2] / "data/results"


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{os.cpu_count()} cores, {name[1] if name else platform.machine()}"


def measured_with(packages):
    versions = {"python": platform.python_version()} | {package: version(package) for package in packages}
    return {"versions": versions, "hardware": hardware()}


def write_results(name, command, packages, results):
    header = {"command": command} | measured_with(packages)
    (RESULTS / f"{name}.json").write_text(json.dumps(header | results, indent=1) + "\n")
