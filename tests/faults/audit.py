"""Compares the database with each board's own journal, entry by entry.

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
class JournalSummary:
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

    def require(self, holds, problem):
        if not holds:
            self.problems.append(problem)


def audit(connection, journals, states):
    """`journals` has each node's, a twin's first; `states` what each node said at the end."""
    found = Audit()
    for name, own in journals.items():
        summary = JournalSummary()
        for journal in own:
            _read_journal(journal, summary)
        _audit_entries(connection, name, summary, found)
        _audit_state(connection, name, summary, states[name], found)
    figures, totals = found.figures, counters.totals(connection)
    figures["duplicate reports recognised"] = totals.get(counters.DUPLICATES, 0)
    clashes = figures["readings counted as clashing"] = totals.get(counters.CLASHING_READINGS, 0)
    missing = figures["acknowledged readings not stored"]
    found.require(missing <= clashes, f"{missing - clashes} acknowledged readings are missing")
    return found


def _audit_entries(connection, name, summary, found):
    times_stored = _stored(connection, name)
    stored, figures = set(times_stored), found.figures
    counted = {count.name: count.total for count in counters.read(connection, name)}
    dropped_readings = counted.get(counters.DROPPED_READINGS, 0)
    dropped_notes = counted.get(counters.DROPPED_EVENTS, 0)
    # An acknowledged reading that is missing must be a counted clash, which `audit` checks.
    missing = summary.acknowledged - stored
    lost = summary.made - stored - missing
    lost_notes = {entry for entry in lost if entry[0] != READ}
    uncounted = len(lost) - dropped_readings - dropped_notes

    for entries, what in (
        ({entry for entry, times in times_stored.items() if times > 1}, "are stored twice"),
        (stored - summary.made, "are stored but never happened"),
        ({entry for entry in missing if entry[0] != READ}, "were acknowledged and are missing"),
    ):
        found.require(not entries, f"{name}: {len(entries)} entries {what}: {sorted(entries)[:5]}")
    found.require(
        0 <= uncounted <= summary.lost_at_most,
        f"{name}: {uncounted} entries are lost uncounted, and its bound is {summary.lost_at_most}",
    )
    found.require(
        dropped_readings <= summary.dropped_readings and dropped_notes <= summary.dropped_notes,
        f"{name}: the host counts more as dropped than the node did",
    )
    found.require(
        len(lost_notes - summary.at_risk) <= summary.dropped_notes,
        f"{name}: notes are lost though there was room: {sorted(lost_notes - summary.at_risk)[:5]}",
    )
    figures.update(
        {
            "readings taken": sum(kind == READ for kind, _ in summary.made),
            "verdict changes and events": sum(kind != READ for kind, _ in summary.made),
            "entries acknowledged": len(summary.acknowledged),
            "acknowledged readings not stored": sum(kind == READ for kind, _ in missing),
            "readings counted as dropped": dropped_readings,
            "changes and events counted as dropped": dropped_notes,
            "entries lost in power cuts": uncounted,
            "the nodes' bound on those": summary.lost_at_most,
            "changes and events among those": len(lost_notes) - dropped_notes,
        }
    )


def _audit_state(connection, name, summary, state, found):
    known, wanted = nodes.states(connection)[name], downlink.desired(connection, name)
    runs_wanted = all(state[key] == wanted[key] for key in ("version", "channels"))
    for holds, what in (
        (state["settled"], "still waits for the host"),
        (runs_wanted, "does not run the wanted tolerances"),
        (delivery_of(known).state == "confirmed", "is not known to run the wanted tolerances"),
        (known.channels["wear"].verdict == state["verdict"], "is shown with a stale verdict"),
        (known.online, "is shown as offline"),
        (
            known.health.get("lost_at_most") == summary.last_bound,
            "has not reported its bound on loss",
        ),
    ):
        found.require(holds, f"{name} {what}")


def _stored(connection, name):
    channel = nodes.channel_ids(connection)[name, "wear"]
    return Counter(
        [(READ, value) for value in readings.series(connection, channel).values.tolist()]
        + [(VERDICT, change.value) for change in readings.changes(connection, [channel])]
        + [(EVENT, int(event.detail)) for event in readings.events(connection, name)]
    )


def _read_journal(journal, summary):
    starts = [place for place, entry in enumerate(journal) if entry[0] == "boot"]
    sent = {}
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        boot, dropped = journal[start:end], (0, 0)
        for kind, *details in boot:
            if kind in (READ, VERDICT, EVENT):
                summary.made.add((kind, details[0]))
            elif kind == "sent":
                sent[details[0]["boot"], details[0]["seq"]] = details[0]
            elif kind == "acknowledged":
                for seq in details[1]:
                    summary.acknowledged.update(_contents(sent.get((details[0], seq), {})))
            elif kind == "dropped":
                dropped = details
        summary.dropped_readings += dropped[0]
        summary.dropped_notes += dropped[1]
        if end:
            summary.at_risk.update(_notes_at_risk(boot))
    summary.last_bound = journal[starts[-1]][2]
    summary.lost_at_most += summary.last_bound


def _contents(report):
    yield from ((READ, value) for _, value in report.get("readings", {}).get("wear", ()))
    yield from ((VERDICT, change["value"]) for change in report.get("verdicts", ()))
    yield from ((EVENT, int(event["detail"])) for event in report.get("events", ()))


def _notes_at_risk(boot):
    """A note is safe once the node has run for NOTE_TIMEOUT_MS with room in flash."""
    samples = [entry[2:] for entry in boot if entry[0] == READ]
    times_ms = [at_ms for at_ms, _ in samples]
    for kind, number, at_ms, *_ in (entry for entry in boot if entry[0] in (VERDICT, EVENT)):
        # Only the sample after the one that was due shows that that step was completed.
        end = bisect_left(times_ms, at_ms + NOTE_TIMEOUT_MS) + 2
        meanwhile = samples[bisect_left(times_ms, at_ms) : end]
        if end > len(samples) or not all(has_room for _, has_room in meanwhile):
            yield kind, number


def journals_of(site):
    return {
        name: [each.journal() for each in (site.twins.get(name), board) if each]
        for name, board in site.boards.items()
    }
