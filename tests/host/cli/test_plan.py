import inspect
import json
import re
import shlex

import pytest
from pytest import approx
from scipy import stats
from typer.main import get_command

from guardband import plan
from guardband.cli.main import build_app
from guardband.cli.plan import equipment, work
from guardband.errors import UserError
from guardband.history.options import flag
from tests.support.needs import REPOSITORY, public_data
from tests.support.plan_examples import CALLS, TABLES, plan_arguments, write_tables

GROUPS = equipment.PARTS, equipment.INSPECT, equipment.GROUP, work.CHECKS, work.CREWS, work.PEOPLE
COMMANDS = {command.name: command for group in GROUPS for command in group}
COSTS = "--preventive-cost 1 --failure-cost 10"


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    write_tables(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GUARDBAND_SITE", raising=False)


@pytest.mark.parametrize(("failure_cost", "age"), [(900, 20.9186), (500, 25.5494), (100, 41.6086)])
def test_the_circuit_breaker_ages_are_those_that_relife_publishes(cli, failure_cost, age):
    options = "--distribution gompertz --preventive-cost 10 --discount-rate 0.04 --json"
    path = public_data("lifetime/circuit_breaker.csv")
    answer = cli("plan", "replace", path, "--failure-cost", failure_cost, *options.split()).json
    assert answer["age"] == approx(age, rel=0.001)


@pytest.mark.parametrize(("call", "key", "expected"), CALLS)
def test_every_model_answers_in_json_and_in_words(cli, call, key, expected):
    answer = cli(*plan_arguments(call), "--json").json
    assert answer[key] == (approx(expected, rel=1e-3) if type(expected) is float else expected)
    assert answer["applies"] and answer["tables"]
    if not call.startswith("wear") and answer.get("fault") is None:  # these only describe
        assert answer["gain"] and answer["flatness"]
    assert cli(*plan_arguments(call)).out.startswith(answer["sentence"])


def test_the_options_reach_every_parameter_of_every_model():
    reached = set()
    for command in COMMANDS.values():
        offered = {option.name for option in command.options} | {"life"}
        for model in (command.question, *command.other_questions.values()):
            assert set(inspect.signature(getattr(plan, model)).parameters) <= offered
            reached.add(model)
    helpers = {"plot_html", "read_lives", "read_repairs", "read_rows"}
    assert reached | helpers == {name for name in plan.__all__ if name.islower()}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (f"replace --life 100 {COSTS}", "Run it to failure"),
        (f"replace --life 'weibull 0.5 100' {COSTS} --discount-rate 0.01", "Run it to failure"),
        (f"replace random.csv {COSTS}", "no wear-out"),
        (f"replace random.csv {COSTS} --distribution gompertz", "no wear-out"),
        (f"replace --life 'weibull 3.6 1e4' {COSTS} --discount-rate 0.5", "one unit of age"),
        (f"replace --life 'weibull 3.6 1e4' {COSTS} --discount-rate 1", "one unit of age"),
        (f"replace young.csv {COSTS}", "No failure has been recorded yet"),
        ("replace lives.csv --preventive-cost 5 --failure-cost 5", "costs no more"),
        ("replace lives.csv --planned-downtime 0 --failure-downtime 5", "sooner would always"),
        ("replace --life 100 --overhaul-time 2 --repair-time 4", "Schedule no overhaul"),
        ("wear young.csv", "No failure has been recorded yet"),
        ("spares young.csv --period 5", "No failure has been recorded yet"),
        ("inspect times --period 1 --check-cost 5 --loss-rate 1", "Do not check"),
        ("checks choose checks.csv --budget 5", "too little time for any checks"),
        ("checks route stops.csv --link 0.5", "too little idle time"),
        ("crews reserve --crews 2 --quick-rate 3 --quick-time 1 --long-time 9", "overloaded"),
        ("people alarms --alarm-rate 2 --handling-time 1 --may-wait 1", "Alarm overload"),
        ("group service members.csv --structure 'all(a,c)' --interval 1 --service-cost 1 "
         "--failure-cost 9", "Repair it now"),
    ],
)  # fmt: skip
def test_a_model_that_does_not_apply_says_so(cli, tmp_path, call, message):
    ages = (3, 11, 19, 29, 41, 55, 73, 95, 125, 170, 280)
    (tmp_path / "random.csv").write_text("time,event\n" + "".join(f"{t},1\n" for t in ages))
    (tmp_path / "young.csv").write_text("time,event\n5,0\n7,0\n")
    answer = cli(*plan_arguments(call), "--json", "--plot", "plot.html").json
    assert message in answer["sentence"]
    assert not answer["applies"] and not answer["tables"]
    assert not (tmp_path / "plot.html").exists()
    if call.startswith("replace"):
        assert answer["age"] is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("replace lives.csv --preventive-cost 1", "--failure-cost is needed"),
        (f"replace {COSTS}", "give one of LIFETIMES, --class, --life"),
        (f"replace lives.csv --life 5 {COSTS}", "give one of"),
        (f"replace lives.csv {COSTS} --overhaul-time 1", "does not apply with --overhaul-time"),
        (f"replace lives.csv {COSTS} --period 1", "--period does not apply"),
        (f"replace lives.csv {COSTS} --distribution normal", "'weibull', 'lognormal'"),
        (f"replace lives.csv {COSTS} --discount-rate nan", "--discount-rate must be"),
        (f"replace --life 'weibull 2,5 9' {COSTS}", "--life must be a mean life"),
        (f"replace lives.csv {COSTS} --plot lives.csv", "ends in .html"),
        ("wear lives.csv --time age", "no column 'age' for --time"),
        ("wear missing.csv", "missing.csv"),
        ("checks choose --budget 5", "CHECKS is needed"),
        ("checks choose jobs.csv --budget 5", "column named subsystem"),
        ("checks diagnose tests.csv --result sniff=positive", "no test 'sniff'"),
        ("people alarms --handling-time 1 --may-wait 1", "give --alarm-rate"),
    ],
)
def test_a_mistake_is_named_by_its_option(cli, call, message):
    outcome = cli(*plan_arguments(call))
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("call", [call for call, *_ in CALLS])
def test_absurd_numbers_are_refused_or_answered_in_words(capsys, call):
    run, given = get_command(build_app("plan")), plan_arguments(call)
    command = COMMANDS.get(given[1]) or COMMANDS[given[2]]
    for option in command.options:
        if option.kind not in (int, float, list[float]):
            continue
        absurd = ["0", "-1", "9" * 30] + ["nan", "inf", "1e15", "1e-15"] * (option.kind is not int)
        own = list(given)
        if (name := flag(option.name)) in own:
            del own[own.index(name) : own.index(name) + 2]
        for value in absurd:
            try:
                run.main([*own, name, value, "--json"], standalone_mode=False)
            except UserError as mistake:
                assert "`" not in str(mistake)
                if "does not apply" in str(mistake):
                    break
                continue
            answer = json.loads(capsys.readouterr().out)
            assert value in ("0", "1e15", "1e-15"), (name, value)
            assert not re.search(r"\b(nan|inf)\b", json.dumps(answer)), (name, value)


def test_a_plot_is_one_file_in_which_names_stay_text(cli, tmp_path):
    name = "</script><b>x\x1b[2J"
    (tmp_path / "jobs.csv").write_text(TABLES["jobs"].replace("pump", name))
    outcome = cli(*plan_arguments("crews order jobs.csv --plot plot.html"))
    page = (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert "\x1b" not in outcome.out
    assert "Plotly.newPlot" in page and "\\u0026lt;b" in page.replace("&lt;", "\\u0026lt;")
    assert "</script><b>" not in page and "<script src" not in page


def test_the_manual_shows_what_its_examples_print(cli, tmp_path):
    manual = (REPOSITORY / "docs" / "planning.md").read_text(encoding="utf-8")
    examples = re.findall(r"^\$ (.*)\n((?:[^$`].*\n|\n)*)", manual, re.MULTILINE)
    assert sum(line.startswith("guardband") for line, _ in examples) >= 8
    for line, shown in examples:
        program, *arguments = shlex.split(line)
        if program == "cat":
            (tmp_path / arguments[0]).write_text(shown)
            continue
        printed = (row.split() for row in cli(*arguments).out.splitlines())
        for row in shown.splitlines():
            assert row == "..." or row.split() in printed, (line, row)
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])


@pytest.mark.parametrize("question", [COSTS, "--overhaul-time 2 --repair-time 4"])
def test_naming_the_distribution_gives_its_optimum_with_the_doubt(cli, tmp_path, question):
    ages = (200, 450, 700, 900, 1300, 1800)
    (tmp_path / "few.csv").write_text("time,event\n" + "".join(f"{t},1\n" for t in ages))
    cautious = cli(*plan_arguments(f"replace few.csv {question} --json")).json
    assert cautious["age"] is None and "name the distribution" in cautious["sentence"]
    named = cli(*plan_arguments(f"replace few.csv {question} --distribution Weibull --json")).json
    shape, _, scale = stats.weibull_min.fit(ages, floc=0)
    known = cli(*plan_arguments(f"replace --life 'weibull {shape} {scale}' {question} --json")).json
    assert named["age"] == approx(known["age"], rel=1e-3)
    assert "may be chance" in named["sentence"] and "may be chance" not in known["sentence"]
    assert named.get("age_interval", [0, None])[1] is None  # never may still be best
