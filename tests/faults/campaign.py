"""Runs faults in lanes: those of one lane follow each other, and the lanes overlap.

A seed fixes each lane's faults and their details. How the lanes interleave is left to the system.
"""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from tests.faults import kinds

DAEMON, BROKER, HOST_LINK = "the daemon", "the broker", "the host's link"
_OF_THE_HOST = {
    DAEMON: kinds.OF_THE_DAEMON,
    BROKER: kinds.OF_THE_BROKER,
    HOST_LINK: kinds.OF_A_PROXY,
}


def kinds_of(lane):
    """A `steady` or `cramped` node keeps its power, so its entries must add up exactly."""
    if lane in _OF_THE_HOST:
        return list(_OF_THE_HOST[lane])
    names = [*(kinds.OF_A_CABLE if "serial" in lane else kinds.OF_A_PROXY), *kinds.OF_A_BOARD]
    if "roomy" in lane:
        names.remove("backlog overflows")
    if "steady" not in lane and "cramped" not in lane:
        names += kinds.OF_POWER
    return names + (list(kinds.OF_A_TWIN) if "twinned" in lane else [])


def plan(counts_by_lane, seed):
    """Each lane goes through all its kinds again and again, in a new order each time."""
    lanes = {}
    for lane, count in counts_by_lane.items():
        rng, names = random.Random(f"{seed} {lane} plan"), kinds_of(lane)
        lanes[lane] = [name for _ in range(count) for name in rng.sample(names, len(names))][:count]
    return lanes


def run(site, lanes, duration_s=0):
    """Returns how often each kind has done. A lane spreads its faults over `duration_s`."""
    began_s, given_up = time.monotonic(), threading.Event()

    def run_lane(lane):
        board, names = site.boards.get(lane), lanes[lane]
        for number, name in enumerate(names):
            rng = random.Random(f"{site.seed} {lane} {number}")
            due_s = began_s + duration_s * (number + rng.random()) / len(names)
            if given_up.wait(due_s - time.monotonic()):
                return names[:number]
            try:
                if board:
                    _use(site, rng, board)
                kinds.ALL[name](site, rng, board)
            except BaseException as error:
                given_up.set()
                error.add_note(f"in fault {number} of {lane}: {name}; see {site.folder}")
                raise
        return names

    with ThreadPoolExecutor(len(lanes)) as pool:
        try:
            return Counter(name for done in pool.map(run_lane, lanes) for name in done)
        finally:
            given_up.set()


def _use(site, rng, board):
    """What a site does meanwhile, so that each fault may catch something on its way."""
    board.ask("log_event")
    if rng.random() < 0.3:
        site.set_limit(board.name, rng.randrange(2_000_000, 3_900_000))
