"""A backtest's result in words and as JSON."""

from statistics import median
from typing import Any

from guardband.config.policy_file import policy_document
from guardband.history.dataset import HistoryDataset
from guardband.learning import Backtest
from guardband.learning.backtesting import STRATEGIES
from guardband.learning.explain import count
from guardband.report import words
from guardband.report.words import figure, percent

_ALIKE = 0.01  # a smaller difference in cost is not worth a claim


class Summary:
    def __init__(self, result: Backtest, fleet: HistoryDataset) -> None:
        self.result, self.fleet = result, fleet
        self.own = result.strategies["guardband"]
        self.unit = words.time_unit(fleet.time_name)
        usual_life = median(outcome.end_age for outcome in result.units)
        self.span, self.span_name = words.cost_span(result.policy, usual_life, fleet.time_name)
        self.failures = sum(outcome.ended_in_failure for outcome in result.units)

    def document(self) -> dict[str, Any]:
        """Calls and ends are given as the file's own times, as `replay` gives them."""
        document = self.result.to_dict()
        document["policy"] = policy_document(self.result.policy)
        places = {unit.name: at for at, unit in enumerate(self.fleet.history.units)}
        for outcome in document["units"]:
            at = places[outcome["unit"]]
            outcome["service_at"] = self.fleet.time(at, outcome["service_at"])
            outcome["ended_at"] = self.fleet.time(at, outcome.pop("end_age"))
        return document

    def headline(self) -> str:
        if not self.failures:
            return "No life in this history failed, so it cannot show what an early service saves."
        rivals = {
            "run_to_failure": "running to failure",
            "fixed_age": "the best fixed age",
            "rule_70": "the 70 % rule",
        }
        best = min(rivals, key=lambda name: self.result.strategies[name].ratio)
        change = self.own.ratio / self.result.strategies[best].ratio - 1
        compared = "about the same as"
        if abs(change) >= _ALIKE:
            compared = f"{percent(abs(change))} {'less' if change < 0 else 'more'} than"
        return (
            f"Guardband would have prevented {self.failures - self.own.failures} of "
            f"{count(self.failures, 'failure')}, and cost {compared} {rivals[best]}, "
            "the cheapest of the usual strategies."
        )

    def headings(self) -> list[str]:
        cost = f"Cost / {self.span_name}"
        return ["Strategy", cost, "90 % interval", "Ratio", "Failures", "Life used", "Availability"]

    def rows(self) -> list[list[str]]:
        return [
            [
                STRATEGIES[name],
                figure(each.cost_rate.value * self.span),
                words.between(each.cost_rate, self.span),
                f"{each.ratio:.3f}" if each.ratio < 100 else figure(each.ratio),
                str(each.failures),
                f"{100 * each.life_used:.1f} %",
                f"{100 * each.availability:.2f} %",
            ]
            for name, each in self.result.strategies.items()
        ]

    def notes(self) -> list[str]:
        result, downtime = self.result, self.result.downtime
        lines = [
            f"Each of the {len(result.units)} units was replayed under limits learned without it, "
            f"in {result.folds} folds.",
            "The ratio is to perfect foresight, which services at the last reading before failure.",
        ]
        if predicted := result.predicted_cost_rate:
            lines.append(
                f"Guardband predicted a cost of {figure(predicted.value * self.span)} "
                f"({words.between(predicted, self.span)}); the replay cost "
                f"{figure(self.own.cost_rate.value * self.span)}."
            )
        if unfinished := len(result.units) - self.failures:
            lines.append(
                f"{count(unfinished, 'record')} ended before a failure. The replay charges a "
                "service there, which raises every strategy's cost."
            )
        remedy = " That is assumed: give --service-time and --repair-time." * downtime.assumed
        lines.append(
            f"Availability counts a stop of {figure(downtime.service)} {self.unit} for a service "
            f"and {figure(downtime.failure)} for a failure.{remedy}"
        )
        return lines

    def advice(self) -> list[str]:
        """The policy that all the units give."""
        policy = self.result.policy
        return [words.rule(policy, self.fleet.time_name), *policy.explanation]
