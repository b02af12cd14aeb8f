"""Processor time and peak memory of `chargco demand` on a million made-up charges, in Palo Alto's 33 columns."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from chargco_lib.cli import main

CHARGES, DAYS, FIRST_S = 1_000_000, 1096, 1_640_995_200
LAYOUT = Path(__file__).resolve().parents[1] / "demand/files/palo_alto.csv"


def write_log(path):
    generator = np.random.default_rng(0)
    starts_s = FIRST_S + np.sort(generator.integers(0, DAYS * 86400, CHARGES))
    stays_s = generator.integers(600, 20_000, CHARGES)
    charging_s = (stays_s * generator.uniform(0.3, 1, CHARGES)).astype(int)
    energies_kwh = generator.uniform(1, 60, CHARGES).round(3)
    with path.open("w") as file:
        print(LAYOUT.read_text().splitlines()[0], file=file)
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
    print(f"Wrote {energies_kwh.sum():,.1f} kWh in {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "log.csv"))
        before_s = time.process_time()
        main(["demand", f"{folder}/log.csv", "--out", f"{folder}/demand.csv"])
    peak_gib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # Linux counts in KiB.
    print(f"{time.process_time() - before_s:.0f} s of processor time, {peak_gib:.2f} GiB at most")
