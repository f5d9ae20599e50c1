"""Refits the classes that are due, and acts on what it finds."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

from sqlalchemy import Connection

from guardband.config import Site
from guardband.downlink import outbox
from guardband.errors import UserError
from guardband.learning import Prediction
from guardband.store import Store, Unavailable, evidence, nodes, tolerance_sets, tolerances
from guardband.store.evidence import StoredFit
from guardband.store.tolerances import APPLIED, PROPOSED, Change, Draft
from guardband.tuning import schedule
from guardband.tuning.advice import TuningState
from guardband.tuning.lives import ClassMembers
from guardband.tuning.schedule import FitFingerprint
from guardband.tuning.site_edits import apply_site, settings_of
from guardband.tuning.study import Finding, Job, fleet_of
from guardband.tuning.study import study as study_here

log = logging.getLogger(__name__)

AUTHOR = "optimiser"
# Between commits of sets. Sent all at once, thousands and their confirmations would delay alarms.
_DELIVERY_PAUSE_S = 0.1


class Interrupted(Exception):
    """The study was stopped from outside. The class is not to blame."""


@dataclass(frozen=True)
class Refit:
    class_name: str
    action: Literal["kept", "applied", "proposed", "failed"]
    reason: str


class Tuner:
    """Holds nothing that matters: many tuners may share a database, and die at any time."""

    def __init__(
        self, site: Site, store: Store, study: Callable[[Job], Finding] | None = None
    ) -> None:
        self.site = site
        self._store = store
        self._study = study or partial(study_here, store)
        self._applied: Site | None = None
        self._delivered: object = None
        self._looked_at: object = None
        self._rest_ms = (0.0, 0.0)  # between these times no fit grows old

    def adopt(self, site: Site) -> None:
        """Work by a site file that has been applied already."""
        if site is not self._applied:
            self.site = self._applied = site
            self._looked_at = None

    def step(self, now_ms: int, *, force: bool = False, only: str | None = None) -> list[Refit]:
        """Do what is due. `force` refits whether due or not; `only` names one class to refit."""
        site = self.site
        if site is not self._applied:
            apply_site(site, self._store, now_ms)
            self.adopt(site)
        with self._store.read() as connection:
            changes = tolerances.revision(connection)
            news = changes, evidence.revision(connection)
            ahead = tolerance_sets.nodes_ahead(connection)
        if changes != self._delivered or ahead:
            names = ahead if changes == self._delivered else None
            outbox.deliver(site, self._store, now_ms, names, pause_s=_DELIVERY_PAUSE_S)
            self._delivered = changes
        if not force and news == self._looked_at and self._rest_ms[0] < now_ms < self._rest_ms[1]:
            return []

        self._looked_at, self._rest_ms = None, (float("-inf"), float("inf"))
        with self._store.read() as connection:
            ids = nodes.channel_ids(connection)
        refits = []
        for name in [only] if only else site.classes:
            with self._store.lock(f"tune {name}") as won:
                if not won:
                    self._rest_ms = (0, 0)  # look again: the other optimiser may die
                elif refit := self._refit(site, name, ids, now_ms, force):
                    refits.append(refit)
        self._looked_at = None if only else news
        return refits

    def _refit(
        self, site: Site, name: str, ids: dict[tuple[str, str], int], now_ms: int, force: bool
    ) -> Refit | None:
        with self._store.read() as connection:
            in_force = tolerances.in_force(connection)
            current, last = in_force[name, None], evidence.fit(connection, name)
            fleet = fleet_of(connection, site, name, site.places_by_class[name], ids, in_force)
            mark = schedule.mark_of(connection, fleet, current)
            if last and not force and not schedule.is_due(fleet, mark, last, now_ms):
                self._rest_around(last.at_ms, fleet)
                return None
            job = Job(fleet, _situation(connection, fleet, current, mark), now_ms)
        self._rest_around(now_ms, fleet)
        try:
            refit = self._act(site, current, mark, self._study(job), now_ms)
        except (Unavailable, Interrupted):
            raise
        except Exception as error:
            return self._note_failure(name, error, mark, last, now_ms)
        if refit and refit.action == "applied":
            outbox.deliver(site, self._store, now_ms, pause_s=_DELIVERY_PAUSE_S)
        return refit

    def _rest_around(self, fitted_ms: int, fleet: ClassMembers) -> None:
        lasts_ms = schedule.interval_ms(fleet)
        since_ms, until_ms = self._rest_ms
        self._rest_ms = max(since_ms, fitted_ms - lasts_ms), min(until_ms, fitted_ms + lasts_ms)

    def _act(
        self, site: Site, current: Change, mark: FitFingerprint, finding: Finding, now_ms: int
    ) -> Refit | None:
        name, advice = current.class_name, finding.advice
        refit, prediction = Refit(name, "kept", advice.reason), advice.before
        with tolerances.writing(self._store) as connection:
            edited = tolerances.settings(connection)[name] != settings_of(site.classes[name])
            if edited or tolerances.in_force(connection)[current.scope].id != current.id:
                return None  # a person was quicker, and the finding is out of date
            if advice.action == "keep":
                tolerances.supersede_proposal(connection, name, now_ms)
            elif advice.tolerance is not None:
                change = outbox.commit(connection, site, _draft(name, finding, mark, now_ms))
                refit = replace(refit, action="applied" if change.state == APPLIED else "proposed")
                if change.state == APPLIED:
                    mark, prediction = replace(mark, change_id=change.id), advice.after
            policy = finding.policy.to_dict()
            fit = StoredFit(
                name, now_ms, asdict(mark), advice.reason, None, policy, _plain(prediction)
            )
            evidence.put_fit(connection, fit)
        if advice.tolerance is not None:
            words = advice.tolerance.describe(site.classes[name].unit)
            log.info("%s: %s %s. %s", name, refit.action, words, advice.reason)
        return refit

    def _note_failure(
        self, name: str, error: Exception, mark: FitFingerprint, last: StoredFit | None, now_ms: int
    ) -> Refit:
        expected = isinstance(error, UserError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        log.error(
            "%s keeps its tolerance, as its fit failed: %s", name, reason, exc_info=not expected
        )
        outcome = "The last fit failed, so the tolerance stays."
        fit = StoredFit(name, now_ms, asdict(mark), outcome, reason, last.policy if last else None)
        with tolerances.writing(self._store) as connection:
            evidence.put_fit(connection, fit)
        return Refit(name, "failed", reason)


def _situation(
    connection: Connection, fleet: ClassMembers, current: Change, mark: FitFingerprint
) -> TuningState:
    wear_class, proposal = fleet.wear_class, tolerances.last_proposal(connection, current)
    ended_then = current.evidence.get("ends_recorded", -1)
    return TuningState(
        current=current.tolerance,
        mode="approve" if current.held and wear_class.mode == "auto" else wear_class.mode,
        max_step=wear_class.max_step,
        min_gain=wear_class.min_gain,
        tried=mark.services + mark.failures != ended_then,
        proposed=proposal.tolerance if proposal else None,
    )


def _draft(name: str, finding: Finding, mark: FitFingerprint, now_ms: int) -> Draft:
    policy, advice = finding.policy, finding.advice
    assert advice.tolerance is not None
    return Draft(
        class_name=name,
        kind="fallback" if policy.misfit else "learned",
        state=APPLIED if advice.action == "apply" else PROPOSED,
        tolerance=advice.tolerance,
        author=AUTHOR,
        reason=advice.reason,
        evidence=policy.evidence.model_dump(mode="json")
        | {
            "ends_recorded": mark.services + mark.failures,
            "strategy": policy.strategy,
            "explanation": policy.explanation,
            "before": _plain(advice.before),
            "after": _plain(advice.after),
        },
        at_ms=now_ms,
    )


def _plain(prediction: Prediction | None) -> dict[str, Any] | None:
    return prediction.model_dump(mode="json") if prediction else None
