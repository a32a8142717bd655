"""What a site of lidars costs: one node's CPU, and the time of `cvm-eot track`.

python benchmarks/site_cost.py FOLDER... [--against OTHER_CHECKOUT [--one-core]] [--repeats 3]

A folder holds bag/ and, unless the `road` preset will do, a network.yaml or an exact.yaml. A node
reads and summarises one sensor's clouds, and then applies every sensor's summaries and lists its
tracks after each. DDS and the exchange between nodes are not counted.

Only a checkout itself knows its inner modules. So the other checkout, of release 1.1.0 or later,
runs in its own .venv, and its own copy of this script times its node. For that reason the arguments
and the output of --worker must stay as they are.

The checkouts take turns, so a machine whose speed wanders can give ratios that are a third off.
With --one-core they run at once on the same core, and meet the same speed. Their ratios of CPU time
then repeat to about 2%, but the wall times mean nothing.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

COLUMNS = {
    "Read, ms": ".1f",
    "Summarise, ms": ".1f",
    "Each sensor's summary, ms": ".1f",
    "Node, ms": ".1f",
    "`track`, CPU s": ".1f",
    "`track`, wall s": ".1f",
    "`estimates.csv`, MB": ".1f",
}
PERIOD = 0.1  # s of recording, for which a node's costs are given
THIS_CHECKOUT = Path(__file__).resolve().parents[1]
SCRIPT, PYTHON = "benchmarks/site_cost.py", ".venv/bin/python"  # within a checkout
TIMED_COMMAND = """
import atexit, os
from cvm_eot_ros.cli.main import main
atexit.register(lambda: print(sum(os.times()[:4])))  # the CPU time, with that of its children
main()
"""


class Stopwatch:
    """Adds up the CPU time of the functions that it wraps."""

    def __init__(self):
        self.seconds = 0.0

    def __call__(self, function):
        def timed(*arguments):
            start = time.process_time()
            result = function(*arguments)
            self.seconds += time.process_time() - start
            return result

        return timed


def node_costs(bag, network):
    """Return the first four COLUMNS."""
    from cvm_eot_ros import open_recording
    from cvm_eot_ros.joint.central import CentralTracker

    recording = open_recording(bag, network, preset=None if network else "road")
    tracker = CentralTracker(recording.network)
    reading, summarising, stepping = Stopwatch(), Stopwatch(), Stopwatch()
    for summariser in tracker.summarisers.values():
        summariser.summarise = summarising(summariser.summarise)
    source, times = recording.scans(), {name: [] for name in tracker.summarisers}
    for now, scans in groupby(iter(reading(lambda: next(source, None)), None), lambda s: s.time):
        scans = list(scans)
        stepping(tracker.step)(now, scans)
        for scan in scans:
            times[scan.sensor].append(now)
    # Each sensor's scans cover one interval more than lies between the first and the last.
    covered = sum(len(each) * np.diff(each).mean() for each in times.values() if len(each) > 1)
    spent = reading.seconds, summarising.seconds, stepping.seconds - summarising.seconds
    read, summarise, apply = (1000 * seconds * PERIOD / covered for seconds in spent)
    return read, summarise, apply, read + summarise + len(times) * apply


def first_seconds(bag, seconds, scratch):
    """Return a copy of the bag's beginning, or the bag itself if `seconds` is None."""
    if seconds is None:
        return bag
    short = scratch / "bag"
    with Reader(bag) as source, Writer(short, version=8, storage_plugin=StoragePlugin.MCAP) as copy:
        topics = {
            old.id: copy.add_connection(
                old.topic,
                old.msgtype,
                msgdef=old.msgdef.data,
                rihs01=old.digest,
                offered_qos_profiles=old.ext.offered_qos_profiles,
            )
            for old in source.connections
        }
        for old, stamp, data in source.messages(stop=source.start_time + round(seconds * 1e9)):
            copy.write(topics[old.id], stamp, data)
    return short


def python(checkout, *arguments):
    """Return what a checkout's Python prints when it runs there with these arguments."""
    program = sys.executable if checkout == THIS_CHECKOUT else checkout / PYTHON
    command = list(map(str, [program, *arguments]))
    done = subprocess.run(command, cwd=checkout, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def measure(bag, network, checkout, out):
    """Return the values of COLUMNS. The node and `track` each run in a process of their own."""
    settings = ("--network", network) if network else ()
    node = json.loads(python(checkout, SCRIPT, bag, "--worker", *settings))
    command = "-c", TIMED_COMMAND, "track", bag, *(settings or ("--preset", "road")), "--out", out
    start = time.perf_counter()
    cpu = float(python(checkout, *command).split()[-1])
    size = (out / "estimates.csv").stat().st_size / 1e6
    return *node, cpu, time.perf_counter() - start, size


def compare(folder, options, scratch):
    bag = first_seconds(folder / "bag", options.seconds, scratch)
    files = (folder / name for name in ("network.yaml", "exact.yaml"))
    network = next(filter(Path.is_file, files), None)
    checkouts = [THIS_CHECKOUT, *([options.against.resolve()] if options.against else [])]
    once, outs = partial(measure, bag, network), [scratch / "this", scratch / "other"]
    with ThreadPoolExecutor(len(checkouts) if options.one_core else 1) as pool:
        runs = [list(pool.map(once, checkouts, outs)) for _ in range(options.repeats)]
    medians, scene = np.median(runs, axis=0), f"`{folder.name}`"
    for label, values in zip((scene, f"{scene}, other checkout"), medians, strict=False):
        print(f"| {label} |", " | ".join(map(format, values, COLUMNS.values())), "|", flush=True)
    if options.against:
        ratios = " | ".join(f"{ratio:.2f}" for ratio in medians[0] / medians[1])
        print(f"| {scene}, ratio | {ratios} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--against", type=Path, help="also measure this installed checkout")
    parser.add_argument("--one-core", action="store_true", help="run both at once on one core")
    parser.add_argument("--seconds", type=float, help="use only so much of each recording")
    parser.add_argument("--repeats", type=int, default=1, help="give the median of so many runs")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--network", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        print(json.dumps(node_costs(options.folders[0], options.network)))
        return
    needed = [options.against / name for name in (SCRIPT, PYTHON)] if options.against else []
    for path in [*needed, *(folder / "bag" for folder in options.folders)]:
        if not path.exists():
            parser.error(f"there is no {path}")
    if options.one_core:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print(f"Milliseconds are of CPU, for each {1000 * PERIOD:g} ms of recording.\n")
    print("| Scene |", " | ".join(COLUMNS), "|\n" + "|---" * (len(COLUMNS) + 1) + "|")
    for folder in options.folders:
        with tempfile.TemporaryDirectory() as scratch:
            compare(folder.resolve(), options, Path(scratch))


if __name__ == "__main__":
    main()
