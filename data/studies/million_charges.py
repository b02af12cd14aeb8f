"""How much time and memory does `chargco demand` need for a million charges?

The charges are made up, and written in Palo Alto's 33 columns. Needs Linux.
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from chargco_lib.cli import main
from common.run import Figures, Run

FIRST_S = 1_640_995_200
HEADER = (
    "Station Name,MAC Address,Org Name,Start Date,Start Time Zone,End Date,End Time Zone,"
    "Transaction Date (Pacific Time),Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh),"
    "GHG Savings (kg),Gasoline Savings (gallons),Port Type,Port Number,Plug Type,EVSE ID,Address 1,City,"
    "State/Province,Postal Code,Country,Latitude,Longitude,Currency,Fee,Ended By,Plug In Event Id,"
    "Driver Postal Code,User ID,County,System S/N,Model Number"
)


def write_log(path: Path, charges: int, days: int) -> None:
    generator = np.random.default_rng(0)
    starts_s = FIRST_S + np.sort(generator.integers(0, days * 86400, charges))
    stays_s = generator.integers(600, 20_000, charges)
    charging_s = (stays_s * generator.uniform(0.3, 1, charges)).astype(int)
    energies_kwh = generator.uniform(1, 60, charges).round(3)
    with path.open("w") as file:
        print(HEADER, file=file)
        for number, (start_s, *lengths_s, kwh) in enumerate(
            zip(starts_s, stays_s, charging_s, energies_kwh, strict=True)
        ):
            start, end = (time.strftime("%m/%d/%Y %H:%M:%S", time.gmtime(s)) for s in (start_s, start_s + lengths_s[0]))
            stay, charging = (f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in lengths_s)
            fee_eur = kwh * (0.39 + 0.1 * (start_s // 86400 % 3))
            file.write(
                f"ANYTOWN CA / MAIN #{number % 50},0000:0000:0000:0001,City of Anytown,"
                f"{start},CET,{end},CET,{end},{stay},"
                f"{charging},{kwh},2.52,0.753,Level 2,1,J1772,12345,250 Main Street,Anytown,California,94000,"
                f"United States,37.400000,-122.100000,EUR,{fee_eur:.2f},Plug Out at Vehicle,{number},94000,"
                f"{number % 9999},Some County,100000000001,MODEL-000001\n"
            )


def measure(run: Run) -> Figures:
    charges, days = run.size((1_000_000, 1096), (5000, 6))
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder, "log.csv"), charges, days)
        before_s = time.process_time()
        status = main(["demand", str(log), "--out", f"{folder}/demand.csv"])
        cpu_s, file_mb = time.process_time() - before_s, log.stat().st_size / 1e6
    assert status == 0, "chargco demand refused the log"
    peak_gib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # Linux counts in KiB.
    return {"charges": charges, "file_mb": round(file_mb), "cpu_seconds": round(cpu_s), "peak_gib": round(peak_gib, 2)}
