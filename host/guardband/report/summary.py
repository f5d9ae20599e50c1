"""A backtest's result in words and as JSON."""

from statistics import median
from typing import Any

from guardband.config.policy_file import policy_document
from guardband.domain.words import counted, number, percent
from guardband.history.dataset import HistoryDataset
from guardband.learning import Backtest
from guardband.learning.backtesting import STRATEGIES
from guardband.learning.explain import MIN_CLAIMED_SAVING
from guardband.report import policy_text


class BacktestSummary:
    def __init__(self, result: Backtest, dataset: HistoryDataset) -> None:
        self.result, self.dataset = result, dataset
        self.own = result.strategies["guardband"]
        time_name = dataset.time_name
        self.unit = policy_text.time_unit(time_name)
        usual_life = median(outcome.end_age for outcome in result.units)
        self.span, self.span_name = policy_text.cost_span(result.policy, usual_life, time_name)
        self.failures = sum(outcome.ended_in_failure for outcome in result.units)

    def document(self) -> dict[str, Any]:
        """Calls and ends are given as the file's own times, as `replay` gives them."""
        document = self.result.to_dict()
        document["policy"] = policy_document(self.result.policy)
        places = {unit.name: at for at, unit in enumerate(self.dataset.history.units)}
        for outcome in document["units"]:
            at = places[outcome["unit"]]
            outcome["service_at"] = self.dataset.time(at, outcome["service_at"])
            outcome["ended_at"] = self.dataset.time(at, outcome.pop("end_age"))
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
        if abs(change) >= MIN_CLAIMED_SAVING:
            compared = f"{percent(abs(change))} {'less' if change < 0 else 'more'} than"
        return (
            f"Guardband would have prevented {self.failures - self.own.failures} of "
            f"{counted(self.failures, 'failure')}, and cost {compared} {rivals[best]}, "
            "the cheapest of the usual strategies."
        )

    def headings(self) -> list[str]:
        cost = f"Cost / {self.span_name}"
        return ["Strategy", cost, "90 % interval", "Ratio", "Failures", "Life used", "Availability"]

    def rows(self) -> list[list[str]]:
        return [
            [
                STRATEGIES[name],
                number(each.cost_rate.value * self.span),
                policy_text.between(each.cost_rate, self.span),
                f"{each.ratio:.3f}" if each.ratio < 100 else number(each.ratio),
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
                f"Guardband predicted a cost of {number(predicted.value * self.span)} "
                f"({policy_text.between(predicted, self.span)}); the replay cost "
                f"{number(self.own.cost_rate.value * self.span)}."
            )
        if unfinished := len(result.units) - self.failures:
            lines.append(
                f"{counted(unfinished, 'record')} ended before a failure. The replay charges a "
                "service there, which raises every strategy's cost."
            )
        remedy = " That is assumed: give --service-time and --repair-time." * downtime.assumed
        lines.append(
            f"Availability counts a stop of {number(downtime.service)} {self.unit} for a service "
            f"and {number(downtime.failure)} for a failure.{remedy}"
        )
        return lines

    def advice(self) -> list[str]:
        """The policy learned from all the units."""
        policy = self.result.policy
        return [policy_text.rule(policy, self.dataset.time_name), *policy.explanation]
