"""The symptom advisor: which cause do these symptoms suggest, and what should be checked next?

Each recorded repair is a case: a cause, the symptoms that its author noted, and the alarms that it
ended. The cases that have every symptom seen, and none known to be absent, are ranked by their
count. (Barzilovich keeps the cases in a graph; a counter gives the same ranking.) Cases are read
from the log each time, so corrections and withdrawals take effect.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass

from guardband.config import Place, Site
from guardband.domain import user_text
from guardband.store import Store, alarms, records
from guardband.store.alarms import Alarm
from guardband.store.records import FALSE_ALARM, ChannelRecord

_MAX_CASES = 2000
_MARGIN_MS = 3_600_000  # either side of a job, since times are entered roughly


@dataclass(frozen=True)
class RepairCase:
    symptoms: frozenset[str]
    part: str | None
    cause: str | None
    channel_kinds: frozenset[str] = frozenset()  # of its machine


@dataclass(frozen=True)
class Suggestion:
    part: str | None
    cause: str | None
    cases: int


@dataclass(frozen=True)
class Advice:
    seen: list[str]
    absent: list[str]
    causes: list[Suggestion]  # the likeliest first; none means unknown
    check: list[str]  # symptoms to look for; first those that best separate the causes
    cases: int  # the repairs that match


@dataclass(frozen=True)
class Vocabulary:
    """What has been entered before, most common first. Reusing words improves the advice."""

    parts: list[str]
    causes: list[str]
    symptoms: list[str]


class Casebook:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        with store.read() as connection:
            found = records.diagnoses(connection, _MAX_CASES)
            found = [each for each in found if (each.node, each.channel) in site.places]
            by_job = {(d.id, site.places[d.node, d.channel].asset): d for d in found}
            nodes = {place.node for _, asset in by_job for place in site.places_by_asset[asset]}
            since_ms = min(map(_start_ms, found), default=0)
            raised = alarms.open_since(connection, nodes, since_ms)
            noted = records.symptoms(connection, {each.id for each in found})
        self._noted = [noted[record_id] for record_id, _ in by_job]
        repaired = {(each.id, each.node, each.channel) for each in found}
        by_asset = defaultdict(list)
        for alarm in raised:
            if place := site.places.get((alarm.node, alarm.channel or "")):
                by_asset[place.asset].append(alarm)
        self._cases = [
            RepairCase(
                frozenset(noted[job.id] + symptoms_of(_ended_by(job, repaired, by_asset[asset]))),
                job.part,
                job.cause or ("false alarm" if job.kind == FALSE_ALARM else None),
                _channel_kinds(site.places_by_asset[asset]),
            )
            for (_, asset), job in by_job.items()
        ]

    def advise(self, asset: str, seen: Iterable[str], absent: Iterable[str] = ()) -> Advice:
        """Advice from the repairs of machines that share a kind of channel with this one."""
        lacking = set(user_text.symptoms(absent))
        present = set(user_text.symptoms(seen)) - lacking
        kinds = _channel_kinds(self._site.places_by_asset.get(asset, []))
        cases = [case for case in self._cases if present and case.channel_kinds & kinds]
        return match_cases(cases, present, lacking)

    def vocabulary(self) -> Vocabulary:
        return Vocabulary(
            _most_common(case.part for case in self._cases),
            _most_common(case.cause for case in self._cases),
            _most_common(symptom for noted in self._noted for symptom in noted),
        )


def match_cases(cases: list[RepairCase], seen: Set[str], absent: Set[str] = frozenset()) -> Advice:
    """Ties keep the order of `cases`, and each cause is spelled as in its first case."""
    spellings: dict[tuple[str, str], RepairCase] = {}
    matches: Counter[tuple[frozenset[str], tuple[str, str]]] = Counter()
    for case in cases:
        cause = (case.part or "").casefold(), (case.cause or "").casefold()
        spellings.setdefault(cause, case)
        if case.symptoms >= seen and case.symptoms.isdisjoint(absent):
            matches[case.symptoms, cause] += 1
    ranked = [(symptoms, cause, count) for (symptoms, cause), count in matches.most_common()]
    totals = Counter(cause for _, cause, count in ranked for _ in range(count))
    causes = [Suggestion(spellings[c].part, spellings[c].cause, n) for c, n in totals.most_common()]

    def rivals_with(symptom: str) -> int:
        return sum(n for symptoms, c, n in ranked if c != ranked[0][1] and symptom in symptoms)

    # If the leading case has nothing left to check, a rival's symptom can still overturn it.
    unchecked = next((symptoms - seen for symptoms, *_ in ranked if symptoms - seen), frozenset())
    check = sorted(unchecked, key=lambda symptom: (rivals_with(symptom), symptom))
    return Advice(sorted(seen), sorted(absent), causes, check, matches.total())


def symptoms_of(raised: Iterable[Alarm]) -> list[str]:
    return [
        f"{alarm.channel} {'sensor fault' if alarm.kind == 'fault' else 'alarm'}".casefold()
        for alarm in raised
        if alarm.channel
    ]


def _start_ms(job: ChannelRecord) -> int:
    return job.at_ms - round(1000 * (job.duration_s or 0)) - _MARGIN_MS


def _ended_by(job: ChannelRecord, repaired: set[tuple], raised: list[Alarm]) -> list[Alarm]:
    """The alarms of the repaired channels, and any others that ended during the job."""
    start_ms, end_ms = _start_ms(job), job.at_ms + _MARGIN_MS
    return [
        alarm
        for alarm in raised
        if alarm.raised_ms <= job.at_ms and (alarm.closed_ms or start_ms) >= start_ms
        if (job.id, alarm.node, alarm.channel) in repaired
        or (not alarm.active and start_ms <= alarm.changed_ms <= end_ms)
    ]


def _channel_kinds(places: list[Place]) -> frozenset[str]:
    return frozenset(place.class_name or place.name for place in places)


def _most_common(words: Iterable[str | None]) -> list[str]:
    return [word for word, _ in Counter(filter(None, words)).most_common(50)]
