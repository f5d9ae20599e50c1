"""Prints as JSON what a program can see of the installed Guardband.

It runs under a released version and under this checkout, so it uses only what the manual offers:
`python offered.py DOCS`, where DOCS is the folder of the released manual.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

import guardband

BENCH = {
    "plugin": ("bench", "bench_session", "bench_wiring", "scenario", "Bench", "Wiring"),
    "equipment": ("Stimulus", "Power", "Console"),
    "session": ("Bench",),
    "setup": ("Wiring",),
}
BENCH_METHODS = ("apply", "push", "play", "cycle_power", "begin")


def python_examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S)


def attributes(value):
    """The public fields, properties and methods of a class or an object."""
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = {*dir(value), *(field.name for field in fields)}
    return {name: True for name in names if not name.startswith("_")}


def parameters(function):
    names = list(inspect.signature(function).parameters)
    return {name: place for place, name in enumerate(names)}


def names():
    found = {}
    for package in (guardband, guardband.plan):
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}.{name}"] = attributes(value) if type(value) is type else {}
    for module_name, wanted in BENCH.items():
        module = importlib.import_module(f"guardband.bench.{module_name}")
        for name in wanted:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = (
                attributes(value) if module_name == "equipment" else {}
            )
    plugin = importlib.import_module("guardband.bench.plugin")
    for maker in (plugin.Bench, plugin.Wiring):
        found[f"{maker.__name__}()"] = parameters(maker)
    for name in BENCH_METHODS:
        found[f"Bench.{name}()"] = parameters(getattr(plugin.Bench, name))
    return found


def run_examples(page):
    """The variables that a page's examples leave."""
    variables = {}
    with contextlib.redirect_stdout(io.StringIO()):
        for example in python_examples(page):
            exec(example, variables)
    return variables


def learning(docs):
    example = run_examples(docs / "tuning.md")
    policy, lives = example["policy"], example["lives"]
    remaining = guardband.remaining_life(policy, example["running"])
    backtest = guardband.backtest(lives, example["goal"])
    return {
        "tolerance": policy.tolerance,
        "calls": [guardband.replay(policy, life) for life in lives],
        "chance": remaining.chance_within(800),
        "ratios": {name: each.ratio for name, each in backtest.strategies.items()},
        "attributes": list(
            map(attributes, (policy, remaining, backtest, backtest.strategies["guardband"]))
        ),
    }


def planning(docs):
    ages = (310, 420, 455, 500, 530, 580, 610, 650, 720, 800)
    Path("seals.csv").write_text("time,event\n" + "".join(f"{age},1\n" for age in ages))
    example = run_examples(docs / "planning.md")
    answer = example["answer"]
    return {
        "age": answer["age"],
        "attributes": list(map(attributes, (answer, answer.gain, example["lives"]))),
    }


def survey(docs):
    return {"names": names(), "learning": learning(docs), "planning": planning(docs)}


if __name__ == "__main__":
    print(json.dumps(survey(Path(sys.argv[1]))))
