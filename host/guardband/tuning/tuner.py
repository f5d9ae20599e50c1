"""Refits the classes that are due, and stores the results."""

import hashlib
import logging
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

from sqlalchemy import Connection

from guardband.config import Site
from guardband.downlink import outbox
from guardband.errors import UserError
from guardband.learning import Policy, Prediction
from guardband.store import Store, Unavailable, downlink, fits, nodes, records, tolerances
from guardband.store.fits import StoredFit
from guardband.store.tolerances import APPLIED, PROPOSED, Change, Draft
from guardband.tuning.decision import TuningDecision, TuningState
from guardband.tuning.fit import FitRequest, fit_class
from guardband.tuning.lives import MAX_ENDED_LIVES, ClassMembers, class_members
from guardband.tuning.site_edits import settings_of

log = logging.getLogger(__name__)

AUTHOR = "optimiser"
# Between commits of sets. Thousands at once, with their confirmations, would delay alarms.
_DELIVERY_PAUSE_S = 0.1
# Running lives are evidence too, so a fit expires after the longer of these two times.
_MIN_INTERVAL_MS = 3_600_000
_INTERVAL_PERIODS = 20
_MIN_NEW_SERVICES_SHARE = 0.05  # of the lives in the last fit; fewer would hardly change it

FitFunction = Callable[[FitRequest], tuple[Policy, TuningDecision]]


class Interrupted(Exception):
    """The fit was stopped from outside, so it does not count as a failed fit."""


@dataclass(frozen=True)
class Refit:
    class_name: str
    action: Literal["kept", "applied", "proposed", "failed"]
    reason: str


@dataclass(frozen=True)
class FitFingerprint:
    """A summary of a fit's inputs. It is stored, so its field names must not change."""

    settings: str  # a digest of the class and its members
    change_id: int
    past_lives: list[int]
    services: int
    failures: int
    withdrawn: int

    @property
    def ends(self) -> int:
        return self.services + self.failures

    def calls_for_refit(self, last: StoredFit) -> bool:
        exact = ("settings", "change_id", "past_lives", "withdrawn")
        if any(getattr(self, key) != last.mark.get(key) for key in exact):
            return True
        if last.error:
            return False  # a fit that fails slowly must not delay the others at every record
        services, failures = last.mark["services"], last.mark["failures"]
        enough = max(1, _MIN_NEW_SERVICES_SHARE * min(services + failures, MAX_ENDED_LIVES))
        return self.failures != failures or self.services - services >= enough


class Tuner:
    """Tunes a site that `apply_site` has applied. By default it fits in the calling process.

    All lasting state is in the database, so several tuners may share it and stop at any time.
    """

    def __init__(self, site: Site, store: Store, fit: FitFunction | None = None) -> None:
        self.site = site
        self._store = store
        self._fit = fit or partial(fit_class, store)
        self._delivered_revision: object = None
        self._checked_revision: object = None
        self._fresh_ms = (0.0, 0.0)  # between these times no fit has expired

    def step(self, now_ms: int, *, force: bool = False, only: str | None = None) -> list[Refit]:
        """Do what is due. `force` refits whether due or not; `only` names one class to refit."""
        with self._store.read() as connection:
            changes = tolerances.revision(connection)
            revision = changes, fits.evidence_revision(connection)
            ahead = downlink.nodes_ahead(connection)
        if changes != self._delivered_revision or ahead:
            self._deliver(now_ms, ahead if changes == self._delivered_revision else None)
            self._delivered_revision = changes
        is_fresh = self._fresh_ms[0] < now_ms < self._fresh_ms[1]
        if not force and is_fresh and revision == self._checked_revision:
            return []

        self._checked_revision, self._fresh_ms = None, (-math.inf, math.inf)
        with self._store.read() as connection:
            ids = nodes.channel_ids(connection)
        refits = []
        for name in [only] if only else self.site.classes:
            with self._store.lock(f"tune {name}") as taken:
                if not taken:
                    self._fresh_ms = (0, 0)  # check again at the next step: its holder may die
                elif refit := self._refit(name, ids, now_ms, force):
                    refits.append(refit)
        self._checked_revision = None if only else revision
        return refits

    def _deliver(self, now_ms: int, names: list[str] | None = None) -> None:
        outbox.issue_sets(self.site, self._store, now_ms, names, pause_s=_DELIVERY_PAUSE_S)

    def _refit(
        self, name: str, ids: dict[tuple[str, str], int], now_ms: int, force: bool
    ) -> Refit | None:
        with self._store.read() as connection:
            in_force, places = tolerances.in_force(connection), self.site.places_by_class[name]
            current, last = in_force[name, None], fits.latest(connection, name)
            group = class_members(connection, self.site, name, places, ids, in_force)
            inputs = _fingerprint(connection, group, current)
            interval_ms = max(_MIN_INTERVAL_MS, _INTERVAL_PERIODS * 1000 * (group.period_s or 0))
            is_recent = last and abs(now_ms - last.at_ms) < interval_ms
            if last and is_recent and not force and not inputs.calls_for_refit(last):
                self._note_expiry(last.at_ms, interval_ms)
                return None
            request = FitRequest(group, _tuning_state(connection, group, current, inputs), now_ms)
        self._note_expiry(now_ms, interval_ms)
        try:
            refit = self._store_result(current, inputs, *self._fit(request), now_ms)
        except (Unavailable, Interrupted):
            raise
        except Exception as error:
            return self._store_failure(name, error, inputs, last, now_ms)
        if refit and refit.action == "applied":
            self._deliver(now_ms)
        return refit

    def _note_expiry(self, fitted_ms: int, interval_ms: float) -> None:
        """A fit also expires if the clock is set back by that interval."""
        since_ms, until_ms = fitted_ms - interval_ms, fitted_ms + interval_ms
        self._fresh_ms = max(self._fresh_ms[0], since_ms), min(self._fresh_ms[1], until_ms)

    def _store_result(
        self,
        current: Change,
        inputs: FitFingerprint,
        policy: Policy,
        decision: TuningDecision,
        now_ms: int,
    ) -> Refit | None:
        name, reason = current.class_name, decision.reason
        wear_class = self.site.classes[name]
        refit, prediction = Refit(name, "kept", reason), decision.before
        with tolerances.writing(self._store) as connection:
            is_edited = tolerances.settings(connection)[name] != settings_of(wear_class)
            if is_edited or tolerances.in_force(connection)[current.scope].id != current.id:
                return None  # a person changed the class during the fit
            if decision.action == "keep":
                tolerances.supersede_proposal(connection, name, now_ms)
            elif decision.tolerance is not None:
                draft = _draft(name, policy, decision, inputs, now_ms)
                change = outbox.add_change(connection, self.site, draft)
                refit = replace(refit, action="applied" if change.state == APPLIED else "proposed")
                if change.state == APPLIED:
                    inputs, prediction = replace(inputs, change_id=change.id), decision.after
            results = policy.to_dict(), _as_json(prediction)
            fits.put(connection, StoredFit(name, now_ms, asdict(inputs), reason, None, *results))
        if decision.tolerance is not None:
            words = decision.tolerance.describe(wear_class.unit)
            log.info("%s: %s %s. %s", name, refit.action, words, reason)
        return refit

    def _store_failure(
        self,
        name: str,
        error: Exception,
        inputs: FitFingerprint,
        last: StoredFit | None,
        now_ms: int,
    ) -> Refit:
        expected = isinstance(error, UserError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        log.error(
            "%s keeps its tolerance, because its fit failed: %s",
            name,
            reason,
            exc_info=not expected,
        )
        outcome = "The last fit failed, so the tolerance stays."
        policy = last.policy if last else None
        with tolerances.writing(self._store) as connection:
            fits.put(connection, StoredFit(name, now_ms, asdict(inputs), outcome, reason, policy))
        return Refit(name, "failed", reason)


def _fingerprint(connection: Connection, group: ClassMembers, current: Change) -> FitFingerprint:
    counts = records.count(connection, [member.own.id for member in group.members])
    return FitFingerprint(
        settings=hashlib.sha256(repr(group).encode()).hexdigest()[:16],
        change_id=current.id,
        past_lives=list(fits.past_lives_revision(connection, group.class_name)),
        services=counts.services,
        failures=counts.failures,
        withdrawn=counts.withdrawn,
    )


def _tuning_state(
    connection: Connection, group: ClassMembers, current: Change, inputs: FitFingerprint
) -> TuningState:
    wear_class, proposal = group.wear_class, tolerances.last_proposal(connection, current)
    return TuningState(
        current=current.tolerance,
        mode="approve" if current.held and wear_class.mode == "auto" else wear_class.mode,
        max_step=wear_class.max_step,
        min_gain=wear_class.min_gain,
        is_tried=inputs.ends != current.evidence.get("ends_recorded", -1),
        proposed=proposal.tolerance if proposal else None,
    )


def _draft(
    name: str, policy: Policy, decision: TuningDecision, inputs: FitFingerprint, now_ms: int
) -> Draft:
    assert decision.tolerance is not None
    return Draft(
        class_name=name,
        kind="fallback" if policy.misfit else "learned",
        state=APPLIED if decision.action == "apply" else PROPOSED,
        tolerance=decision.tolerance,
        author=AUTHOR,
        reason=decision.reason,
        evidence=policy.evidence.model_dump(mode="json")
        | {
            "ends_recorded": inputs.ends,
            "strategy": policy.strategy,
            "explanation": policy.explanation,
            "before": _as_json(decision.before),
            "after": _as_json(decision.after),
        },
        at_ms=now_ms,
    )


def _as_json(prediction: Prediction | None) -> dict[str, Any] | None:
    return prediction.model_dump(mode="json") if prediction else None
