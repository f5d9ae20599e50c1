"""Runs scenarios, and writes their results as JUnit XML or as plain text."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from guardband.bench.scenarios import SCENARIOS, BenchScenario
from guardband.bench.session import Bench, CheckFailed, MissingEquipment
from guardband.domain.words import printable
from guardband.errors import UserError

_JUNIT_ELEMENTS = {"failed": "failure", "skipped": "skipped"}


@dataclass(frozen=True)
class ScenarioResult:
    name: str
    outcome: str  # "passed", "failed" or "skipped"
    detail: str
    duration_s: float


def run(bench: Bench, scenarios: Mapping[str, BenchScenario]) -> Iterator[ScenarioResult]:
    """A scenario that fails does not stop the others."""
    for name, scenario in scenarios.items():
        began_s = time.monotonic()
        try:
            outcome, detail = "passed", scenario(bench)
        except (CheckFailed, UserError) as error:  # UserError if the rig was unplugged
            outcome, detail = "failed", str(error)
        except MissingEquipment as error:
            outcome, detail = "skipped", str(error)
        yield ScenarioResult(name, outcome, detail, round(time.monotonic() - began_s, 3))


def counts(results: Sequence[ScenarioResult]) -> dict[str, int]:
    outcomes = [each.outcome for each in results]
    return {outcome: outcomes.count(outcome) for outcome in ("passed", "failed", "skipped")}


def summary(results: Sequence[ScenarioResult]) -> str:
    return ", ".join(f"{count} {outcome}" for outcome, count in counts(results).items())


def junit(results: Sequence[ScenarioResult], properties: Mapping[str, str]) -> bytes:
    totals = counts(results)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="guardband bench",
        tests=str(len(results)),
        failures=str(totals["failed"]),
        errors="0",
        skipped=str(totals["skipped"]),
        time=f"{sum(each.duration_s for each in results):.3f}",
    )
    listed = ElementTree.SubElement(suite, "properties")
    for name, value in properties.items():
        ElementTree.SubElement(listed, "property", name=name, value=printable(value))
    for each in results:
        case = ElementTree.SubElement(
            suite, "testcase", classname="bench", name=each.name, time=f"{each.duration_s:.3f}"
        )
        detail = printable(each.detail)  # XML cannot hold control codes
        if each.outcome in _JUNIT_ELEMENTS:
            ElementTree.SubElement(case, _JUNIT_ELEMENTS[each.outcome], message=detail)
        else:
            ElementTree.SubElement(case, "system-out").text = detail
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def text(results: Sequence[ScenarioResult], properties: Mapping[str, str]) -> str:
    lines = [f"Guardband bench: {summary(results)}", ""]
    lines += [f"{name}: {value}" for name, value in properties.items()]
    for each in results:
        lines += ["", f"{each.outcome.upper()}  {each.name}  ({each.duration_s:.1f} s)"]
        lines += [f"    {SCENARIOS[each.name].__doc__}", f"    {each.detail}"]
    return "".join(f"{printable(line)}\n" for line in lines)
