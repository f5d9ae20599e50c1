"""`guardband design sensor`."""

import math
from typing import Annotated, Any

import typer

from guardband.cli.design.options import chance, number, positive
from guardband.cli.output import JsonFlag, print_json, print_table
from guardband.errors import UserError
from guardband_protocol.tolerances import MAX_VOTE_READINGS


def sensor(
    mean: Annotated[float, number("The true value's mean.")],
    spread: Annotated[float, positive("The true value's standard deviation.")],
    low: Annotated[float | None, number("The lower limit.")] = None,
    high: Annotated[float | None, number("The upper limit.")] = None,
    noise: Annotated[float | None, positive("Judge a sensor with this standard error.")] = None,
    max_false_alarm: Annotated[float, chance("Without --noise: the false alarms allowed.")] = 0.001,
    max_miss: Annotated[float, chance("Without --noise: the misses allowed.")] = 0.001,
    readings: Annotated[
        int, typer.Option(min=1, max=MAX_VOTE_READINGS, help="The longest vote to consider.")
    ] = 5,
    as_json: JsonFlag = False,
) -> None:
    """How precise must the sensor be, or what do this one's errors risk?"""
    from guardband.design import precision
    from guardband.learning import voting

    if low is None and high is None:
        raise UserError("give --low, --high or both")
    quantity = precision.Quantity(
        mean, spread, -math.inf if low is None else low, math.inf if high is None else high
    )
    if quantity.low >= quantity.high:
        raise UserError("--low must be below --high")

    def needed(n: int) -> dict[str, Any]:
        by_k = [
            precision.largest_noise(quantity, k, n, max_false_alarm, max_miss)
            for k in range(1, n + 1)
        ]
        return {"k": by_k.index(max(by_k)) + 1, "n": n, "largest_noise": max(by_k)}

    def risked(n: int, noise: float) -> dict[str, Any]:
        by_k = [precision.voting_risks(quantity, noise, k, n) for k in range(1, n + 1)]
        k = voting.best_k(by_k) or 1
        return {
            "k": k,
            "n": n,
            "false_alarm": by_k[k - 1].false_alarm,
            "miss": by_k[k - 1].miss,
            "confidence": by_k[k - 1].confidence,
            "confidence_if_averaged": precision.averaging_risks(quantity, noise, n).confidence,
        }

    votes = [needed(n) if noise is None else risked(n, noise) for n in range(1, readings + 1)]
    if as_json:
        print_json({"votes": votes})
        return
    print(_sentence(votes[0]), end="\n\n")
    shown = list(votes[0])[2:]
    print_table(
        ("Vote", *(key.replace("_", " ").capitalize() for key in shown)),
        ((f"{row['k']} of {row['n']}", *(f"{row[key]:.4g}" for key in shown)) for row in votes),
    )


def _sentence(single: dict[str, Any]) -> str:
    if "confidence" in single:
        return f"One reading gives the right verdict {single['confidence']:.2%} of the time."
    if single["largest_noise"] == 0:
        return "No real sensor keeps the risks that low."
    if math.isinf(single["largest_noise"]):
        return "Any sensor keeps within those risks."
    return f"To judge by one reading, keep its standard error below {single['largest_noise']:.3g}."
