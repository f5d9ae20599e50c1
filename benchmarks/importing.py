"""Ten million rows import in under 500 MB, in time linear in their number.

Each size is a real `guardband import` into a new SQLite site, in a process of its own. The
baseline is Python's csv module going through the same file and keeping nothing. Needs Unix.
"""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

SIZES = (1_000_000, 10_000_000)
MACHINES = 20
MAX_MB = 500
MAX_GROWTH = 1.25  # of the time per row, from the smallest file to the largest


def write_history(path, rows):
    """Machines take turns, as in a live log, so the import has to sort them apart."""
    rng = np.random.default_rng(1)
    with open(path, "w") as out:
        out.write("machine,time,rms\n")
        for start in range(0, rows, 100_000):
            steps, machines = np.divmod(np.arange(start, min(start + 100_000, rows)), MACHINES)
            times = (np.datetime64("2020-01-01T00:00:00") + 60 * steps).astype(str)
            columns = machines.tolist(), times.tolist(), rng.normal(2, 0.2, len(steps)).tolist()
            out.writelines(map("pump {},{}Z,{:.4f}\n".format, *columns))


def measure(rows):
    with TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        write_history(path, rows)
        start = time.process_time()
        with open(path, newline="") as file:
            assert sum(1 for _ in csv.reader(file)) == rows + 1
        baseline_s = time.process_time() - start
        command = [sys.executable, "-c", "from guardband.cli.main import main; main()"]
        command += ["import", path, "--site", Path(folder, "site.toml"), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
            printed = child.stdout.read()
            _, _, usage = os.wait4(child.pid, 0)
    assert json.loads(printed)["imported"]["readings_added"] == rows
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    cpu_s = usage.ru_utime + usage.ru_stime
    print(
        f"{rows:>10,} rows: {cpu_s:.1f} s of CPU ({cpu_s / rows * 1e6:.1f} us per row), "
        f"peak {peak_mb:.0f} MB; csv module alone {baseline_s:.1f} s",
        flush=True,
    )
    return cpu_s / rows, peak_mb


def main():
    (small_s, _), (large_s, peak_mb) = map(measure, SIZES)
    print(f"Time per row grew {large_s / small_s:.2f} times (at most {MAX_GROWTH})")
    print(f"Peak memory {peak_mb:.0f} MB (under {MAX_MB})")
    return int(large_s / small_s > MAX_GROWTH or peak_mb >= MAX_MB)


if __name__ == "__main__":
    sys.exit(main())
