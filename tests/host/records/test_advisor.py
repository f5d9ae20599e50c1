from guardband.records import work_log
from guardband.records.advisor import Casebook, Suggestion
from tests.support.dashboard import PumpPlant, pump_site


def test_repairs_teach_the_advisor_and_corrections_reteach_it(tmp_path, store):
    plant = PumpPlant(pump_site(tmp_path), store).start()

    def repair(part, symptoms, **verdicts):
        plant.wait(7200)
        plant.report(**verdicts)
        plant.evaluate()
        details = work_log.Details("service", part=part, symptoms=symptoms)
        logged = work_log.record(plant.site, store, "pump", details, "Ana", plant.now_ms)
        plant.report(**dict.fromkeys(verdicts, "ok"))
        plant.evaluate()
        return logged.id

    def advise(*seen, absent=()):
        return Casebook(plant.site, store).advise("fan", ["vibration alarm", *seen], absent)

    assert advise().causes == []
    repair("bearing", ["Grinding "], vibration="preventive", heat="preventive")
    repair("Bearing", ["grinding"], vibration="preventive", heat="preventive")
    last = repair("coupling", ["knocking"], vibration="main")

    assert advise().causes == [Suggestion("Bearing", None, 2), Suggestion("coupling", None, 1)]
    assert advise().check == ["grinding", "heat alarm"]
    assert advise(absent=["Grinding"]).causes == [Suggestion("coupling", None, 1)]

    right = work_log.correct(plant.site, store, last, {"part": "foot"}, "Ana", plant.now_ms)
    assert advise("knocking").causes == [Suggestion("foot", None, 1)]
    work_log.withdraw(store, right.id, "Ana", plant.now_ms)
    assert advise("knocking").causes == []


def test_an_alarm_that_outlasts_a_repair_is_none_of_its_symptoms(tmp_path, store):
    plant = PumpPlant(pump_site(tmp_path), store).start()
    plant.report(inlet="preventive", vibration="preventive", heat="preventive")
    plant.evaluate()
    details = work_log.Details("service", part="bearing")
    work_log.record(plant.site, store, "pump/vibration", details, "Ana", plant.now_ms)
    plant.report(vibration="ok", heat="ok")
    plant.evaluate()
    book = Casebook(plant.site, store)
    assert [book.advise("pump", [f"{name} alarm"]).cases for name in ("inlet", "heat")] == [0, 1]
