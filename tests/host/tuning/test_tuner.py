"""The tuner with the real learner, on machines that obey the limits it issues."""

import numpy as np
import pytest

from guardband.domain.tolerance import OWN
from guardband.domain.user_text import By
from guardband.errors import UserError
from guardband.store import records
from guardband.tuning import Tuner, actions, views
from guardband.tuning.fit import fit_class
from guardband.tuning.seeding import PastLife, seed_class
from tests.support.plant import HOUR_MS, Plant, site_tables


def actions_of(refits):
    return [refit.action for refit in refits]


def view_of(plant):
    return views.class_view(plant.site, plant.store, "bearing")


@pytest.mark.parametrize(("start", "rounds"), [("45%", 6), ("99%", 3)])
def test_the_limit_reaches_the_same_place_from_either_side_in_bounded_steps(
    memory_store, start, rounds
):
    plant = Plant(memory_store, start_limit=start, lead_time="1h")
    limits = [plant.limit()]
    for _ in range(rounds):
        plant.live(8)
        plant.tune()
        limits.append(plant.limit())
    assert np.abs(np.diff(limits)).max() <= 1.0001
    assert 8 < limits[-1] < 9.2
    assert plant.tolerance("pump-2") == plant.tolerance()
    assert plant.tolerance()["high"]["main"] == 10


def test_a_change_keeps_its_author_and_evidence_and_the_class_its_curve(store):
    plant = Plant(store, start_limit="40%")
    plant.live(6)
    assert actions_of(plant.tune()) == ["applied"]
    view = view_of(plant)
    change = view.in_force
    assert (change.author, change.kind, change.evidence["services"]) == ("optimiser", "learned", 6)
    assert change.evidence["after"]["cost_rate"]["value"] == view.prediction.cost_rate.value
    assert view.prediction.cost_rate.value < change.evidence["before"]["cost_rate"]["value"]
    assert len(view.policy.curve.limits) > 10
    assert (plant.desired()["version"], view.records.services) == (2, 6)


def test_time_alone_never_loosens_a_limit_twice(memory_store):
    plant = Plant(memory_store, start_limit="30%")
    plant.live(6)
    plant.tune()
    plant.now_ms += 100 * HOUR_MS
    [refit] = plant.tune()
    assert "waits until a life has ended" in refit.reason
    assert plant.limit() == 4


def test_a_refit_waits_for_new_evidence(memory_store):
    plant = Plant(memory_store)
    assert actions_of(plant.tune()) == ["kept"]
    assert plant.tune() == Tuner(plant.site, memory_store).step(plant.now_ms) == []
    record_id = plant.end()
    assert len(plant.tune()) == 1
    with memory_store.write() as connection:
        records.withdraw(connection, record_id, "crew", plant.now_ms)
    assert len(plant.tune()) == 1
    plant.edit(site_tables(failure_cost=20))
    assert len(plant.tune()) == 1
    assert plant.desired()["version"] == 1


def test_approve_mode_proposes_once_and_respects_a_rejection(memory_store):
    plant = Plant(memory_store, start_limit="40%", mode="approve")
    plant.live(6)
    assert actions_of(plant.tune()) == ["proposed"]
    proposal = view_of(plant).proposal
    assert actions_of(plant.tune(force=True)) == ["kept"]
    assert (view_of(plant).proposal, plant.limit()) == (proposal, 4)

    actions.reject(plant.site, memory_store, proposal.id, By("ann", plant.now_ms, "not before May"))
    plant.tune(force=True)
    assert view_of(plant).proposal is None
    with pytest.raises(UserError, match="it is rejected"):
        actions.approve(plant.site, memory_store, proposal.id, By("bob", plant.now_ms))


def test_a_held_class_only_gets_proposals_until_one_is_approved(store):
    plant = Plant(store)
    plant.set_limit(3)
    plant.live(6)
    assert (actions_of(plant.tune()), plant.limit()) == (["proposed"], 3)
    proposal = view_of(plant).proposal
    change = actions.approve(plant.site, store, proposal.id, By("bob", plant.now_ms))
    assert (change.author, change.decided_by) == ("optimiser", "bob")
    assert plant.tolerance() == proposal.tolerance.to_wire()
    assert not view_of(plant).held


def test_a_manual_class_learns_but_never_moves(memory_store):
    plant = Plant(memory_store, start_limit="40%", mode="manual")
    plant.live(6)
    assert (actions_of(plant.tune()), plant.limit()) == (["kept"], 4)
    assert view_of(plant).policy.tolerance["high"]["preventive"] > 5


def test_faster_wear_falls_back_at_once_and_says_why(memory_store):
    plant = Plant(memory_store, start_limit="88%", lead_time="1h", max_step="1%")
    plant.live(14)
    plant.live(4, speed=3)
    plant.tune()
    view = view_of(plant)
    assert view.in_force.kind == "fallback"
    assert "no longer fits" in view.in_force.reason
    assert view.policy.misfit in view.in_force.reason
    assert plant.limit() <= 7


def test_remaining_life_shrinks_as_a_part_wears(memory_store):
    plant = Plant(memory_store)
    place = plant.site.places["pump-1", "vibration"]
    assert views.remaining(plant.site, memory_store, place, plant.now_ms) is None
    plant.live(10)
    plant.tune()
    for worn in (2, 4):
        plant.read(np.linspace(worn - 1.8, worn, 10))
        left = views.remaining(plant.site, memory_store, place, plant.now_ms)
        assert left.quantile(0.5) / 3600 == pytest.approx((10 - worn) / 0.2, rel=0.2)


def test_an_index_is_learned_without_a_main_limit_and_sent_under_each_channels_name(memory_store):
    tables = site_tables(main_limit=None, direction="rising", nominal=50, inputs=["heat"])
    tables["nodes"]["pump-1"]["channels"]["heat"] = {}
    tables["nodes"]["pump-2"]["channels"] = {
        "shake": {"class": "bearing", "period": "1h"},
        "heat": {},
    }
    plant = Plant(memory_store, tables)

    def life(unit):
        wear = np.linspace(0, 1, plant.random.integers(40, 120)) ** 2
        noise = plant.random.normal(0, 1, (2, len(wear)))
        values = {OWN: 50 + wear + 0.15 * noise[0], "heat": 20 + 5 * wear + 0.7 * noise[1]}
        return PastLife(str(unit), 3600.0 * np.arange(len(wear)), values, True)

    lives = [life(unit) for unit in range(12)]
    for _ in range(2):
        seed_class(plant.site, memory_store, "bearing", lives, source="old", author="ann", now_ms=1)
    assert actions_of(plant.tune()) == ["applied"]
    assert view_of(plant).policy.evidence.failures == 12
    assert plant.tolerance()["index"]["inputs"] == ["vibration", "heat"]
    assert plant.tolerance("pump-2", "shake")["index"]["inputs"] == ["shake", "heat"]


def test_without_main_limits_the_side_that_never_fails_keeps_its_limit(memory_store):
    plant = Plant(memory_store, main_limit=None, start_limit=[-3, 12])
    plant.live(5)
    assert actions_of(plant.tune()) == ["applied"]
    assert plant.tolerance()["low"] == {"preventive": -3}
    assert plant.limit() == pytest.approx(11, abs=0.1)


def test_thinned_lives_are_checked_at_their_own_period_and_smoothed_over_the_same_time(
    memory_store,
):
    plant = Plant(memory_store, start_limit="60%", max_step="100%")
    for _ in range(12):
        wear = np.cumsum(plant.random.gamma(0.04, 0.1, 4000))
        wear = wear[wear < 8]
        plant.read(wear + plant.random.normal(0, 0.3, len(wear)))
        plant.end()
    assert actions_of(plant.tune()) == ["applied"]
    policy = view_of(plant).policy
    stride = policy.goal.period / 3600
    assert stride > 4
    assert plant.tolerance()["smooth"] % stride == 0
    assert not any("Too few lives" in line for line in policy.explanation)
    assert actions_of(plant.tune(force=True)) == ["kept"]


def test_one_class_that_fails_holds_up_no_other(memory_store):
    tables = site_tables(start_limit="40%")
    tables["classes"] = {"seal": tables["classes"]["bearing"], **tables["classes"]}
    plant = Plant(memory_store, tables)
    plant.live(6)

    def failing(request):
        return 1 / 0 if request.group.class_name == "seal" else fit_class(memory_store, request)

    tuner = Tuner(plant.site, memory_store, failing)
    assert actions_of(tuner.step(plant.now_ms)) == ["failed", "applied"]
    assert "ZeroDivisionError" in views.class_view(plant.site, memory_store, "seal").error
    assert tuner.step(plant.now_ms) == []


def test_a_result_is_dropped_if_a_person_changed_the_class_during_the_fit(memory_store):
    plant = Plant(memory_store, start_limit="40%")
    plant.live(6)

    def slow(request):
        plant.set_limit(2)
        return fit_class(memory_store, request)

    assert Tuner(plant.site, memory_store, slow).step(plant.now_ms) == []
    assert plant.limit() == 2


def test_a_class_that_another_optimiser_holds_is_left_until_it_lets_go(store):
    plant = Plant(store)
    with store.lock("tune bearing") as won:
        assert won
        assert plant.tune() == []
    assert actions_of(plant.tune()) == ["kept"]


def test_a_proposal_can_be_named_by_its_class(memory_store):
    plant = Plant(memory_store, start_limit="40%", mode="approve")
    with pytest.raises(UserError, match="no open proposal"):
        actions.approve(plant.site, memory_store, "bearing", plant.by)
    plant.live(6)
    plant.tune()
    proposal = view_of(plant).proposal
    assert actions.approve(plant.site, memory_store, "bearing", plant.by).id == proposal.id
