from dataclasses import replace

import pytest

from guardband.demo import pacing
from guardband.demo.display import LogDisplay
from guardband.demo.wash_plant import SEAL
from guardband.domain.user_text import By
from guardband.records.work_log import Details, record
from guardband.tuning import actions, views
from tests.support.simulation import local_simulation, small_scenario


class StopsAfterLearning(LogDisplay):
    def show_learning_done(self):
        super().show_learning_done()
        raise KeyboardInterrupt


def test_after_learning_the_user_finds_an_alarm_and_a_proposal():
    with local_simulation(replace(small_scenario(steps=1500), manual_part=SEAL)) as simulation:
        lines = []
        display = StopsAfterLearning(lines.append, simulation.scoreboard, "2 nodes", None)
        pacing.learn(simulation, display, steps_per_s=1e9)
        with pytest.raises(KeyboardInterrupt):
            pacing.run_slowly(simulation, display)
        scoreboard, site, store = simulation.scoreboard, simulation.site, simulation.store
        node = scoreboard.awaiting_service[0]
        assert lines[-1].startswith(f"The seal of {node} is yours to service.")

        simulation.advance(40)
        assert node in scoreboard.awaiting_service
        record(site, store, f"{node}/leakage", Details("service"), "Ana", simulation.clock())
        proposal = views.class_view(site, store, "seal").proposal
        actions.approve(site, store, proposal.id, By("Ana", simulation.clock()))
        simulation.sync()
        simulation.advance(1)
        assert node not in scoreboard.awaiting_service
        held = scoreboard.statuses[node]["channels"]["leakage"]["tolerance"]
        assert held == proposal.tolerance.to_wire()
