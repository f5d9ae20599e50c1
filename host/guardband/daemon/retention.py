"""Limits the growth of the database, and keeps what the learner and the trends need.

After the retention time, a life keeps one or two thousand evenly spaced readings, and those just
before its end. When the life is too old for the learner, it is thinned again, as if it were part
of one long life. A node's channels are thinned at the same moments.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from guardband.background import BackgroundTask, DaemonContext
from guardband.config import Site
from guardband.store import Store, nodes, readings, records, thinning
from guardband.store.readings import DAY_MS, END_OF_TIME_MS
from guardband.tuning.lives import MAX_ENDED_LIVES

READINGS_PER_LIFE = 1000
LAST_READINGS = 40  # they show how a life ended
HOURLY_ROLLUPS_MS = 730 * DAY_MS  # beyond the retention
BOOTS_KEPT = 1000
MAX_SPACING_BITS = 26  # 18.6 hours
MAX_CPU_SHARE = 0.1


class Retention(BackgroundTask):
    period_s = 86_400.0

    def tick(self, context: DaemonContext) -> None:
        with context.store.lock("upkeep") as won:
            used_s = time.thread_time()
            for _ in steps(context.site, context.store, context.now_ms()) if won else ():
                before_s, used_s = used_s, time.thread_time()
                if context.stopping.wait((used_s - before_s) / MAX_CPU_SHARE):
                    return


class _LifeSpan(NamedTuple):
    start_ms: int
    end_ms: int
    keeps_tail: bool


def steps(site: Site, store: Store, now_ms: int) -> Iterator[None]:
    """Do all thinning that is due. It yields between short transactions, where it may be ended."""
    retention_ms = round(1000 * site.general.retention_s)
    with store.read() as connection:
        due = thinning.nodes_with_readings_before(connection, now_ms - retention_ms)
        rebooted_often = thinning.nodes_with_more_boots(connection, BOOTS_KEPT)
    for node in due:
        yield from _thin_node(site, store, node, retention_ms, now_ms)
        yield
    for node in rebooted_often:
        with store.write() as connection:
            thinning.forget_boots(connection, node, BOOTS_KEPT)
        yield


def _thin_node(
    site: Site, store: Store, node: str, retention_ms: int, now_ms: int
) -> Iterator[None]:
    count = MAX_ENDED_LIVES + 1  # the oldest life needs its beginning too
    with store.read() as connection:
        ids = {name: id_ for (_, name), id_ in nodes.channel_ids(connection, node).items()}
        ends = [records.newest_ends_ms(connection, each, count) for each in ids.values()]
        cutoffs = [thinning.cutoff_ms(connection, i, now_ms, retention_ms) for i in ids.values()]
    ends_ms = sorted({end_ms for each in ends for end_ms in each})
    # The learner uses no life that ended before this.
    unused_ms = min((each[-1] for each in ends if len(each) == count), default=0)
    # A reading at the very moment of a service belongs to the life that ends.
    spans = pairwise([0, *(end_ms + 1 for end_ms in ends_ms), END_OF_TIME_MS])
    lives = [_LifeSpan(start, end, keeps_tail=end != unused_ms + 1) for start, end in spans]
    for (name, channel_id), cutoff_ms in zip(ids.items(), cutoffs, strict=True):
        if cutoff_ms:
            thinner = _Thinner(store, channel_id, lives, _tail_ms(site, node, name), now_ms)
            yield from thinner.advance("thinned_ms", cutoff_ms)
            yield from thinner.advance("coarsened_ms", min(cutoff_ms, unused_ms))
            while thinning.merge_hours_step(store, channel_id, cutoff_ms - HOURLY_ROLLUPS_MS):
                yield


def _tail_ms(site: Site, node: str, name: str) -> int:
    """How much of each life's end is not thinned, for this channel or one that requires it."""
    channels = site.nodes[node].channels if node in site.nodes else {}
    periods_s = [
        channel.period_s
        for other, channel in channels.items()
        if other == name
        or (channel.class_name and name in site.classes[channel.class_name].required_channels)
    ]
    return round(1000 * LAST_READINGS * max(periods_s, default=0))


@dataclass(frozen=True)
class _Thinner:
    store: Store
    channel_id: int
    lives: list[_LifeSpan]
    tail_ms: int
    now_ms: int

    def advance(self, mark: thinning.Mark, until_ms: int) -> Iterator[None]:
        with self.store.read() as connection:
            since_ms = thinning.marked_ms(connection, self.channel_id, mark)
        for life in self.lives:
            done_ms = min(until_ms, life.end_ms)
            if max(since_ms, life.start_ms) >= done_ms:
                continue
            spacing_ms, last_ms = self._measure(life)
            at_ms = max(since_ms - since_ms % spacing_ms, life.start_ms)
            stop_ms = min(done_ms, last_ms - self.tail_ms) if life.keeps_tail else done_ms
            while at_ms < stop_ms:
                at_ms = thinning.thin_step(self.store, self.channel_id, at_ms, stop_ms, spacing_ms)
                yield
            with self.store.write() as connection:
                thinning.set_mark(connection, self.channel_id, mark, done_ms)

    def _measure(self, life: _LifeSpan) -> tuple[int, int]:
        """The spacing that suits a life, and the time of its last reading."""
        with self.store.read() as connection:
            until_ms = min(life.end_ms, self.now_ms + 1)
            extent = readings.extent(connection, self.channel_id, life.start_ms, until_ms)
        first_ms, last_ms = extent or (0, 0)
        # A power of two, so that a wider spacing keeps only readings that a narrower one kept.
        bits = ((last_ms - first_ms) // READINGS_PER_LIFE).bit_length() - 1
        return 1 << min(max(bits, 0), MAX_SPACING_BITS), last_ms
