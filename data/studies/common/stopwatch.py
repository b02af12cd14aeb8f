"""``stopwatch.py SECONDS COMMAND...`` runs a command, and prints its last line, seconds and peak MiB as JSON.

It is a small process of its own, because Linux counts a parent's memory towards the peak of each child.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time


def measured(command: list[str], kill_after_s: float) -> tuple[str, float, int]:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output)
        killer = threading.Timer(kill_after_s, process.kill)
        killer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        killer.cancel()
        assert os.waitstatus_to_exitcode(status) in (0, 3, -9), command
        output.seek(0)
        return ["", *output.read().splitlines()][-1], round(seconds, 2), round(usage.ru_maxrss / 1024)


if __name__ == "__main__":
    print(json.dumps(measured(sys.argv[2:], float(sys.argv[1]))))
