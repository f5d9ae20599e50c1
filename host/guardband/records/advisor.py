"""The symptom advisor on a site's own repairs.

A repair's symptoms are those that its author noted, and the alarms that it put an end to.
Cases are read from the log each time, so a corrected or withdrawn record counts as it should.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from guardband.config import Place, Site
from guardband.domain import user_text
from guardband.records.symptom_match import advise
from guardband.store import Store, alarms, repairs
from guardband.store.alarms import Alarm
from guardband.store.records import FALSE_ALARM

_MAX_CASES = 2000
_MARGIN_MS = 3_600_000  # either side of a job, since times are entered roughly


@dataclass(frozen=True)
class Case:
    symptoms: frozenset[str]
    watched: frozenset[str]  # the kinds of channel that its machine has
    part: str | None
    cause: str | None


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
    check: list[str]
    cases: int  # the repairs that match


@dataclass(frozen=True)
class Vocabulary:
    """What has been entered before, the commonest first. Like words make for better advice."""

    parts: list[str]
    causes: list[str]
    symptoms: list[str]


class Casebook:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        with store.read() as connection:
            found = repairs.diagnoses(connection, _MAX_CASES)
            found = [each for each in found if (each.node, each.channel) in site.places]
            by_job = {(d.id, site.places[d.node, d.channel].asset): d for d in found}
            nodes = {place.node for _, asset in by_job for place in site.places_by_asset[asset]}
            since_ms = min(map(_begun_ms, found), default=0)
            raised = alarms.raised_by(connection, nodes, since_ms)
            noted = repairs.symptoms(connection, {each.id for each in found})
        self._noted = [noted[record_id] for record_id, _ in by_job]
        repaired = {(each.id, each.node, each.channel) for each in found}
        by_asset = defaultdict(list)
        for alarm in raised:
            if place := site.places.get((alarm.node, alarm.channel or "")):
                by_asset[place.asset].append(alarm)
        self._cases = [
            Case(
                frozenset([*noted[job.id], *symptoms_of(_cured(job, repaired, by_asset[asset]))]),
                _watched(site.places_by_asset[asset]),
                job.part,
                job.cause or ("false alarm" if job.kind == FALSE_ALARM else None),
            )
            for (_, asset), job in by_job.items()
        ]

    def advise(self, asset: str, seen: Iterable[str], absent: Iterable[str] = ()) -> Advice:
        """From the repairs of machines that are watched in a like way."""
        lacking = set(user_text.symptoms(absent))
        present = set(user_text.symptoms(seen)) - lacking
        watched = _watched(self._site.places_by_asset.get(asset, []))
        spellings: dict[tuple[str, str], Case] = {}
        cases = []
        for case in self._cases:
            if present and case.watched & watched:
                key = (case.part or "").casefold(), (case.cause or "").casefold()
                spellings.setdefault(key, case)
                cases.append((case.symptoms, key))
        advice = advise(cases, present, lacking)
        causes = [Suggestion(spellings[k].part, spellings[k].cause, n) for k, n in advice.causes]
        matching = sum(cause.cases for cause in causes)
        return Advice(sorted(present), sorted(lacking), causes, advice.check, matching)

    def vocabulary(self) -> Vocabulary:
        return Vocabulary(
            _commonest(case.part for case in self._cases),
            _commonest(case.cause for case in self._cases),
            _commonest(symptom for noted in self._noted for symptom in noted),
        )


def symptoms_of(raised: Iterable[Alarm]) -> list[str]:
    return [
        f"{alarm.channel} {'sensor fault' if alarm.kind == 'fault' else 'alarm'}".casefold()
        for alarm in raised
        if alarm.channel
    ]


def _begun_ms(job: repairs.Diagnosis) -> int:
    return job.at_ms - round(1000 * (job.duration_s or 0)) - _MARGIN_MS


def _cured(job: repairs.Diagnosis, repaired: set[tuple], raised: list[Alarm]) -> list[Alarm]:
    """Those of the repaired channels, and those that ended with the job: not bystanders."""
    begun_ms, ended_ms = _begun_ms(job), job.at_ms + _MARGIN_MS
    return [
        alarm
        for alarm in raised
        if alarm.raised_ms <= job.at_ms and (alarm.closed_ms or begun_ms) >= begun_ms
        if (job.id, alarm.node, alarm.channel) in repaired
        or (not alarm.active and begun_ms <= alarm.changed_ms <= ended_ms)
    ]


def _watched(places: list[Place]) -> frozenset[str]:
    return frozenset(place.class_name or place.name for place in places)


def _commonest(words: Iterable[str | None]) -> list[str]:
    return [word for word, _ in Counter(filter(None, words)).most_common(50)]
