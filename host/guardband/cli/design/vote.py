"""`guardband design vote`."""

from typing import Annotated, Any

import typer

from guardband.cli.design.options import chance, not_negative
from guardband.cli.output import JsonFlag, print_json, print_table
from guardband_protocol.tolerances import MAX_VOTE_READINGS


def vote(
    good: Annotated[float, chance("The chance that the machine is good.")],
    false_reading: Annotated[float, chance("The chance of a bad reading from a good machine.")],
    detection: Annotated[float, chance("The chance of a bad reading from a bad machine.")],
    readings: Annotated[
        int, typer.Option(min=1, max=MAX_VOTE_READINGS, help="The longest vote to consider.")
    ] = 7,
    false_alarm_cost: Annotated[float, not_negative("The weight of a false alarm.")] = 1,
    miss_cost: Annotated[float, not_negative("The weight of a miss.")] = 1,
    max_false_alarm: Annotated[float, chance("A cap on the chance of a false alarm.")] = 1,
    max_miss: Annotated[float, chance("A cap on the chance of a miss.")] = 1,
    parameters: Annotated[
        int, typer.Option(min=1, max=10**6, help="How many such channels must all be good.")
    ] = 1,
    as_json: JsonFlag = False,
) -> None:
    """How many bad readings, of how many, should raise an alarm?"""
    from guardband.learning import voting

    aim = voting.Aim(false_alarm_cost, miss_cost, max_false_alarm, max_miss)
    votes: list[dict[str, Any]] = []
    for n in range(1, readings + 1):
        one = [voting.vote_risks(k, n, good, false_reading, detection) for k in range(1, n + 1)]
        by_k = [voting.all_parameters_risks(risks, parameters) for risks in one]
        if k := voting.best_k(by_k, aim):
            risks = by_k[k - 1]
            votes.append(
                {
                    "k": k,
                    "n": n,
                    "cost": aim.cost(risks),
                    "false_alarm": risks.false_alarm,
                    "miss": risks.miss,
                    "confidence": risks.confidence,
                    "trust_in_good": risks.trust_in_good,
                    "trust_in_bad": risks.trust_in_bad,
                    "readings_to_false_alarm": voting.readings_to_trip(k, n, false_reading),
                    "readings_to_detect": voting.readings_to_trip(k, n, detection),
                }
            )
    best = min(votes, key=lambda row: row["cost"], default=None)
    if as_json:
        print_json({"best": best, "votes": votes})
    elif best is None:
        print(f"No vote of up to {readings} readings keeps within the caps.")
    else:
        print(f"Alarm at {best['k']} bad readings of {best['n']}.\n")
        shown = ("false_alarm", "miss", "readings_to_false_alarm", "readings_to_detect")
        print_table(
            ("Vote", *(key.replace("_", " ").capitalize() for key in shown)),
            ((f"{row['k']} of {row['n']}", *(f"{row[key]:.3g}" for key in shown)) for row in votes),
        )
        print("\nThe chances are for one decision; the readings for a node's sliding window.")
