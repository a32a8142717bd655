"""Run S3 as real processes ten times in a row: time, memory and lost scans.

python benchmarks/live_demo.py [--runs 10]
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

CVM_EOT = [sys.executable, "-c", "from cvm_eot_ros.cli.main import main; main()"]
ROWS, SIMULATED_SECONDS, HUNG = 9 * 70, 350, 900


def run(seed: int, out: Path) -> tuple[float, float, float]:
    """Return a run's wall and processor seconds, and the most bytes that a node held."""
    line = [*CVM_EOT, "run", "s3", "--seed", str(seed), "--out", str(out)]
    began, used, memory = time.monotonic(), sum(psutil.Process().cpu_times()[2:4]), 0
    with psutil.Popen(line, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            if time.monotonic() - began > HUNG:
                process.kill()
            with suppress(psutil.Error):
                memory = max([memory, *(node.memory_info().rss for node in process.children())])
            time.sleep(0.25)
    if process.returncode:
        sys.exit(f"the run of seed {seed} ended with status {process.returncode}")
    return time.monotonic() - began, sum(psutil.Process().cpu_times()[2:4]) - used, memory


def estimates(folder: Path) -> dict[tuple[str, str], list[float]]:
    with (folder / "estimates.csv").open() as file:
        return {
            (row["time"], row["node"]): [float(row[key]) for key in ("x", "y", "length", "width")]
            for row in csv.DictReader(file)
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    print("seed  wall s  of 350 s  processor s  MB a node  lost scans  GWD m  from offline, m")
    for seed in range(parser.parse_args().runs):
        with tempfile.TemporaryDirectory() as folder:
            out, offline = Path(folder, "live"), Path(folder, "offline")
            wall, processor, memory = run(seed, out)
            line = [*CVM_EOT, "track", str(out), "--network", "s3", "--out", str(offline)]
            subprocess.run(line, stdout=subprocess.DEVNULL, check=True)
            live, tracked = estimates(out), estimates(offline)
            gwd = json.loads((out / "summary.json").read_text())["metrics"]["gwd"]
        apart = max(np.abs(np.subtract(row, tracked[key])).max() for key, row in live.items())
        print(
            f"{seed:4}  {wall:6.1f}  {wall / SIMULATED_SECONDS:8.1%}  {processor:11.1f}  "
            f"{memory / 1e6:9.0f}  {ROWS - len(live):10}  {gwd:5.2f}  {apart:15.1e}",
            flush=True,
        )


if __name__ == "__main__":
    main()
