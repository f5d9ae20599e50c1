"""One channel's verdict, from its readings and its rule."""

from guardband_node.core.fixed import MAX_LEVEL, nearest
from guardband_node.core.limits import Limit
from guardband_node.core.rule import Rule
from guardband_node.core.sensor_state import SensorState
from guardband_node.core.vote import Vote
from guardband_protocol import FAULT, MAIN, OK, PREVENTIVE

# A loose wire must not send a verdict change with every sample.
RECOVERY_READINGS = 3

AGE = "age"
INPUT = "input"
RECOVERING = "recovering"

# The filter keeps extra bits. Without them, a long filter would never reach its input.
_FILTER_BITS = 4


class Channel:
    """For each sample, call `add_reading` and then `evaluate`.

    If several channels are due together, add all their readings before evaluating any, so that an
    index combines readings of one moment. The caller updates `age_s`, the running time since the
    last service.
    """

    parked = False  # a standby unit that is switched off or starting

    def __init__(self, name: str, sensor_state: SensorState) -> None:
        self.name = name
        self.sensor_state = sensor_state
        self.rule: Rule | None = None
        self.verdict: str | None = None  # until the first sample
        self.reason: str | None = None
        self.idle = False
        self.age_s = 0
        self._filtered = 0
        self._recovery_left = 0
        self._main = Vote()
        self._preventive = Vote()

    @property
    def past_main(self) -> bool:
        """Whether the main vote is tripped, even while the verdict is `fault`."""
        return self._main.tripped

    @property
    def past_preventive(self) -> bool:
        """Whether the preventive vote is tripped, whatever the verdict."""
        return self._preventive.tripped

    @property
    def calls_for_service(self) -> bool:
        """Whether a vote or the age calls for service, even while the verdict is `fault`."""
        return self._main.tripped or self._preventive.tripped or self._is_too_old()

    def smoothed(self) -> float | None:
        """What the preventive limit is compared with, in the user's units."""
        if self.rule is None:
            return None
        return self.rule.nominal + self._filtered / (
            self.rule.levels_per_unit * (1 << _FILTER_BITS)
        )

    def set_rule(self, rule: Rule | None) -> None:
        """Change the rule between samples. The filter and the votes keep their state."""
        smoothed = self.smoothed()
        self._filtered = 0
        if rule is None:
            self.unlatch()
        else:
            # An index and a plain reading need not share a scale.
            if self.rule and smoothed is not None and bool(rule.index) == bool(self.rule.index):
                level = nearest((smoothed - rule.nominal) * rule.levels_per_unit, MAX_LEVEL)
                self._filtered = level << _FILTER_BITS
            self._main.configure(rule.main_vote[0], rule.main_vote[1], rule.latch)
            self._preventive.configure(rule.vote[0], rule.vote[1], rule.latch)
        self.rule = rule

    def renew(self) -> None:
        """Begin a new life: the machine was serviced."""
        self.age_s = 0
        self._filtered = 0
        self.unlatch()

    def unlatch(self) -> None:
        """Clear the votes, as after a false alarm. The age is kept."""
        self._main.clear()
        self._preventive.clear()

    def latch(self, verdict: str) -> None:
        """Restore an alarm that was latched before a restart."""
        (self._main if verdict == MAIN else self._preventive).tripped = True

    def add_reading(self, count: int | None) -> None:
        self.sensor_state.add_reading(count, self.idle)

    def evaluate(self) -> str:
        rule = self.rule
        self.idle = self.parked or (rule is not None and rule.is_idle())
        fault = self.sensor_state.fault
        if fault:
            self._recovery_left = RECOVERY_READINGS
            return self._set_verdict(FAULT, fault)
        if rule is not None and not self.idle and not self._vote(rule):
            self._recovery_left = RECOVERY_READINGS
            fault = INPUT
        elif self._recovery_left:
            self._recovery_left -= 1
            fault = RECOVERING if self._recovery_left else None
        if self._main.tripped:
            return self._set_verdict(MAIN, None)
        if fault:
            return self._set_verdict(FAULT, fault)
        if self._preventive.tripped:
            return self._set_verdict(PREVENTIVE, None)
        if self._is_too_old():
            return self._set_verdict(PREVENTIVE, AGE)
        return self._set_verdict(OK, None)

    def _vote(self, rule: Rule) -> bool:
        """Cast both votes. Returns False if the preventive vote lacks an input."""
        level = rule.reading.level()
        if level is not None:
            # Unsmoothed: nothing that the optimiser moves may delay the main alarm.
            self._cast(self._main, rule.main, level)
        if rule.index:
            level = rule.index.level()
        if level is None:
            return False
        self._filtered += ((level << _FILTER_BITS) - self._filtered) // rule.smooth
        self._cast(self._preventive, rule.preventive, self._filtered >> _FILTER_BITS)
        return True

    def _cast(self, vote: Vote, limits: tuple[Limit, ...], level: int) -> None:
        bad = False
        for limit in limits:
            bad = bad or limit.is_passed(level, self.age_s, vote.tripped)
        vote.cast(bad)

    def _is_too_old(self) -> bool:
        return self.rule is not None and 0 < self.rule.max_age_s <= self.age_s

    def _set_verdict(self, verdict: str, reason: str | None) -> str:
        self.verdict = verdict
        self.reason = reason
        return verdict
