"""1,000 overlapping faults against MicroPython nodes, Mosquitto and the daemon; then the audit.

python -m benchmarks.faults [--faults 1000] [--seed 1]
"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.faults import campaign
from tests.faults.audit import audit, journals_of
from tests.faults.site import FaultSite

NODES = (
    *("plain-1", "plain-2", "plain-3", "roomy-1", "roomy-2", "roomy-twinned", "steady"),
    *("steady-roomy", "cramped", "serial", "serial-roomy", "serial-steady"),
)
# A fault of these lanes hits every node.
HOST_SHARES = {campaign.DAEMON: 0.07, campaign.BROKER: 0.03, campaign.HOST_LINK: 0.06}
SECONDS_PER_FAULT = 0.3


def shares(faults):
    counts = {lane: round(share * faults) for lane, share in HOST_SHARES.items()}
    rest = faults - sum(counts.values())
    return counts | {name: len(range(at, rest, len(NODES))) for at, name in enumerate(NODES)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    folder, began_s = Path(tempfile.mkdtemp(prefix="guardband-faults-")), time.monotonic()
    lanes = campaign.plan(shares(given.faults), given.seed)
    with FaultSite(folder, NODES, given.seed) as site:
        done = campaign.run(site, lanes, given.faults * SECONDS_PER_FAULT)
        states = site.settle()
        with site.store.read() as connection:
            found = audit(connection, journals_of(site), states)
    for name, count in [*sorted(done.items()), ("", ""), *found.figures.items()]:
        print(f"{count:>8}  {name}")
    problems = found.problems + [line for line in site.daemon.log if "Traceback" in line]
    print(f"\n{done.total()} faults in {time.monotonic() - began_s:.0f} s, seed {given.seed}")
    if problems:
        sys.exit("\n".join([*problems, f"The journals, the log and the database are in {folder}"]))
    print("The audit finds nothing wrong.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
