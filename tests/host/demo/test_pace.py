from dataclasses import replace

import pytest

from guardband.demo import speed, words
from guardband.demo.display import Audience
from guardband.demo.wash_plant import SEAL
from guardband.domain.user_text import By
from guardband.records.work_log import Details, record
from guardband.tuning import actions, views
from tests.support.loop import local_course, small_scenario


class Leaving(Audience):
    def course_is_over(self):
        raise KeyboardInterrupt


def test_after_the_course_a_visitor_finds_an_alarm_and_a_proposal():
    with local_course(replace(small_scenario(steps=1500), visitors_part=SEAL)) as course:
        speed.learn(course, Audience(), steps_a_second=1e9)
        with pytest.raises(KeyboardInterrupt):
            speed.run_on(course, Leaving())
        ledger, site, store = course.ledger, course.site, course.store
        node = ledger.awaiting_visitor[0]
        assert words.invitation(ledger) == f"The seal of {node} is yours to service."

        course.advance(40)
        assert node in ledger.awaiting_visitor
        record(site, store, f"{node}/leakage", Details("service"), "visitor", course.clock())
        proposal = views.class_view(site, store, "seal").proposal
        actions.approve(site, store, proposal.id, By("visitor", course.clock()))
        course.confirm()
        course.advance(1)
        assert node not in ledger.awaiting_visitor
        assert ledger.statuses[node]["channels"]["leakage"]["tolerance"] == proposal.tolerance
