"""Measure the time and memory that `read_signal` takes on long CSV files at 2-second steps.

    python examples/benchmarks/reading.py [ROWS ...]

Each file is read once, in a new process. The peak is that process's resident memory, with Python
and pandas included. Runs on Linux and macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

BLOCK_ROWS = 100_000


def write_file(path: Path, rows: int) -> None:
    """A time and a random value a row, such as 2024-01-01T00:00:02,-0.13210."""
    generator = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,value\n")
        for first in range(0, rows, BLOCK_ROWS):
            steps = np.arange(first, min(first + BLOCK_ROWS, rows))
            times = (np.datetime64("2024-01-01T00:00:00") + 2 * steps).astype(str).tolist()
            values = generator.normal(size=len(steps)).tolist()
            file.writelines(map("{},{:.5f}\n".format, times, values))


def measure(path: Path) -> tuple[int, float, float, float]:
    """The samples read, the seconds on the clock and of the processor, and the peak in MB."""
    from flexenv import read_signal

    clock, processor = time.perf_counter(), time.process_time()
    signal = read_signal(path)
    clock, processor = time.perf_counter() - clock, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return len(signal), clock, processor, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", type=int, nargs="*", default=[1_300_000, 13_000_000])
    sizes = parser.parse_args().rows
    print("| Rows | File (MB) | Time (s) | Processor time (s) | Peak memory (MB) |")
    print("|--:|--:|--:|--:|--:|")
    for rows in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_file(path := Path(folder, "signal.csv"), rows)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                samples, clock, processor, peak = pool.apply(measure, [path])
            size = path.stat().st_size / 1e6
        print(f"| {samples:,} | {size:.0f} | {clock:.1f} | {processor:.1f} | {peak:,.0f} |")


if __name__ == "__main__":
    main()
