"""Compares the database with each board's own diary, entry by entry.

An entry is ("read" | "verdict" | "event", its number). No two readings of a node have one value,
and a verdict change carries its reading's, so neither times nor report numbers are needed.
"""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field

from guardband.downlink.confirmation import delivery_of
from guardband.store import counters, downlink, nodes, readings
from guardband_node.backlog.backlog import NOTE_TIMEOUT_MS

READ, VERDICT, EVENT = "read", "verdict", "event"


@dataclass
class Account:
    """What a node's boards say that they did."""

    made: set = field(default_factory=set)
    acknowledged: set = field(default_factory=set)
    at_risk: set = field(default_factory=set)  # notes that a power cut may have caught in the heap
    dropped_readings: int = 0
    dropped_notes: int = 0
    lost_at_most: int = 0  # the sum of the boards' own bounds
    last_bound: int = 0


@dataclass
class Audit:
    problems: list = field(default_factory=list)
    figures: Counter = field(default_factory=Counter)

    def demand(self, holds, problem):
        if not holds:
            self.problems.append(problem)


def audit(connection, diaries, states):
    """`diaries` has each node's, a twin's first; `states` what each node said at the end."""
    found = Audit()
    for name, own in diaries.items():
        account = Account()
        for diary in own:
            _read_diary(diary, account)
        _audit_entries(connection, name, account, found)
        _audit_state(connection, name, account, states[name], found)
    figures, totals = found.figures, counters.totals(connection)
    figures["duplicate reports recognised"] = totals.get(counters.DUPLICATES, 0)
    clashes = figures["readings counted as clashing"] = totals.get(counters.CLASHING_READINGS, 0)
    missing = figures["acknowledged readings not stored"]
    found.demand(missing <= clashes, f"{missing - clashes} acknowledged readings are missing")
    return found


def _audit_entries(connection, name, account, found):
    times_stored = _stored(connection, name)
    stored, figures = set(times_stored), found.figures
    counted = {count.name: count.total for count in counters.read(connection, name)}
    dropped_readings = counted.get(counters.DROPPED_READINGS, 0)
    dropped_notes = counted.get(counters.DROPPED_EVENTS, 0)
    # An acknowledged reading that is missing must be a counted clash, which `audit` sees to.
    missing = account.acknowledged - stored
    lost = account.made - stored - missing
    lost_notes = {entry for entry in lost if entry[0] != READ}
    uncounted = len(lost) - dropped_readings - dropped_notes

    for entries, what in (
        ({entry for entry, times in times_stored.items() if times > 1}, "are stored twice"),
        (stored - account.made, "are stored but never happened"),
        ({entry for entry in missing if entry[0] != READ}, "were acknowledged and are missing"),
    ):
        found.demand(not entries, f"{name}: {len(entries)} entries {what}: {sorted(entries)[:5]}")
    found.demand(
        0 <= uncounted <= account.lost_at_most,
        f"{name}: {uncounted} entries are lost uncounted, and it owns to {account.lost_at_most}",
    )
    found.demand(
        dropped_readings <= account.dropped_readings and dropped_notes <= account.dropped_notes,
        f"{name}: the host counts more as dropped than the node did",
    )
    found.demand(
        len(lost_notes - account.at_risk) <= account.dropped_notes,
        f"{name}: notes are lost though there was room: {sorted(lost_notes - account.at_risk)[:5]}",
    )
    figures.update(
        {
            "readings taken": sum(kind == READ for kind, _ in account.made),
            "verdict changes and events": sum(kind != READ for kind, _ in account.made),
            "entries acknowledged": len(account.acknowledged),
            "acknowledged readings not stored": sum(kind == READ for kind, _ in missing),
            "readings counted as dropped": dropped_readings,
            "changes and events counted as dropped": dropped_notes,
            "entries lost in power cuts": uncounted,
            "the nodes' bound on those": account.lost_at_most,
            "changes and events among those": len(lost_notes) - dropped_notes,
        }
    )


def _audit_state(connection, name, account, state, found):
    known, wanted = nodes.present(connection)[name], downlink.desired(connection, name)
    runs_wanted = all(state[key] == wanted[key] for key in ("version", "channels"))
    for holds, what in (
        (state["settled"], "still waits for the host"),
        (runs_wanted, "does not run the wanted tolerances"),
        (delivery_of(known).state == "confirmed", "is not known to run the wanted tolerances"),
        (known.channels["wear"].verdict == state["verdict"], "is shown with a stale verdict"),
        (known.online, "is shown as offline"),
        (known.health.get("lost_at_most") == account.last_bound, "has not told its bound on loss"),
    ):
        found.demand(holds, f"{name} {what}")


def _stored(connection, name):
    channel = nodes.channel_ids(connection)[name, "wear"]
    return Counter(
        [(READ, value) for value in readings.series(connection, channel).values.tolist()]
        + [(VERDICT, change.value) for change in readings.changes(connection, [channel])]
        + [(EVENT, int(event.detail)) for event in readings.events(connection, name)]
    )


def _read_diary(diary, account):
    starts = [place for place, entry in enumerate(diary) if entry[0] == "boot"]
    sent = {}
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        boot, dropped = diary[start:end], (0, 0)
        for kind, *details in boot:
            if kind in (READ, VERDICT, EVENT):
                account.made.add((kind, details[0]))
            elif kind == "sent":
                sent[details[0]["boot"], details[0]["seq"]] = details[0]
            elif kind == "acknowledged":
                for seq in details[1]:
                    account.acknowledged.update(_contents(sent.get((details[0], seq), {})))
            elif kind == "dropped":
                dropped = details
        account.dropped_readings += dropped[0]
        account.dropped_notes += dropped[1]
        if end:
            account.at_risk.update(_notes_at_risk(boot))
    account.last_bound = diary[starts[-1]][2]
    account.lost_at_most += account.last_bound


def _contents(report):
    yield from ((READ, value) for _, value in report.get("readings", {}).get("wear", ()))
    yield from ((VERDICT, change["value"]) for change in report.get("verdicts", ()))
    yield from ((EVENT, int(event["detail"])) for event in report.get("events", ()))


def _notes_at_risk(boot):
    """A note is safe once the node has run through its patience with room in flash."""
    samples = [entry[2:] for entry in boot if entry[0] == READ]
    times_ms = [at_ms for at_ms, _ in samples]
    for kind, number, at_ms, *_ in (entry for entry in boot if entry[0] in (VERDICT, EVENT)):
        # Only the sample after the one that was due shows that that step was completed.
        end = bisect_left(times_ms, at_ms + NOTE_TIMEOUT_MS) + 2
        meanwhile = samples[bisect_left(times_ms, at_ms) : end]
        if end > len(samples) or not all(has_room for _, has_room in meanwhile):
            yield kind, number


def diaries_of(stage):
    return {
        name: [each.diary() for each in (stage.twins.get(name), board) if each]
        for name, board in stage.boards.items()
    }
