"""How fast the plant's time passes: flat out, briskly enough to watch, or at a walk."""

import math
import time
from typing import NoReturn

from guardband.demo.display import Audience
from guardband.demo.runner import Course
from guardband.demo.scoreboard import Ledger

COURSE_S = 20.0  # without the time that refits take
WALKING_STEP_S = 1.5

_FRAME_S = 0.1
_LISTEN_S = 0.25
_MAX_STEPS_TO_AN_ALARM = 400


def hurry(course: Course, audience: Audience) -> None:
    while not course.is_over:
        course.advance(course.steps_to_refit)
        _refit(course, audience)


def learn(course: Course, audience: Audience, steps_a_second: float | None) -> None:
    """Run the course. On a slow computer the frames grow longer, and the course does not."""
    steps_a_second = steps_a_second or course.ledger.scenario.steps / COURSE_S
    frame_s = _FRAME_S
    while not course.is_over:
        while course.steps_to_refit:
            began_s = time.monotonic()
            steps = math.ceil(min(course.steps_to_refit, frame_s * steps_a_second))
            course.advance(steps)
            audience.update()
            frame_s = max(_FRAME_S, time.monotonic() - began_s)
            _linger(course, began_s + steps / steps_a_second)
        _refit(course, audience)


def run_on(course: Course, audience: Audience) -> NoReturn:
    """Keep the site alive for a visitor. A recorded history has no more to play."""
    ledger = course.ledger
    for _ in range(_MAX_STEPS_TO_AN_ALARM if ledger.scenario.visitors_part else 0):
        if _step_raises_an_alarm(course, ledger):
            break
    audience.course_is_over()
    while True:
        _linger(course, time.monotonic() + WALKING_STEP_S)
        if not ledger.scenario.is_recorded:
            course.advance(1)
            if not course.steps_to_refit:
                _refit(course, audience)
        audience.update()


def _step_raises_an_alarm(course: Course, ledger: Ledger) -> bool:
    before = ledger.awaiting_visitor
    course.advance(1)
    return any(node not in before for node in ledger.awaiting_visitor)


def _refit(course: Course, audience: Audience) -> None:
    audience.refitting()
    course.refit()
    audience.update()


def _linger(course: Course, until_s: float) -> None:
    """Nodes hear the host only while the fleet runs, so that goes on without steps."""
    while until_s - time.monotonic() > _LISTEN_S:
        time.sleep(_LISTEN_S)
        course.confirm()
    time.sleep(max(0.0, until_s - time.monotonic()))
