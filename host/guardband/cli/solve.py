"""`guardband solve`: the optimiser on a Markov chain that the user supplies."""

from dataclasses import asdict
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.cli.output import JsonFlag, print_json, print_table
from guardband.errors import UserError

app = typer.Typer()

_MAX_MODEL_BYTES = 32 << 20  # enough for the largest matrix at full precision
_MAX_NUMBER = 1e100  # products of larger numbers could overflow
_LP_TOLERANCE = 1e-6  # a smaller saving is the solver's rounding
_REQUIRED = ("transitions", "preventive_cost", "failure_cost")
# Each key, with how many levels of list may lie around its numbers.
_LIST_DEPTHS = {
    "transitions": 2,
    "preventive_cost": 0,
    "failure_cost": 0,
    "max_failure_rate": 0,
    "step_times": 1,
    "preventive_time": 0,
    "failure_time": 0,
}


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(metavar="MODEL.json")], as_json: JsonFlag = False
) -> None:
    """Find the best limit for a Markov model of wear.

    The file gives "transitions" (the last state is failure), "preventive_cost" and
    "failure_cost". It may add "max_failure_rate", and for a semi-Markov model "step_times",
    "preventive_time" and "failure_time".
    """
    from guardband.domain.costs import Costs
    from guardband.history.text_file import read_json
    from guardband.learning import markov

    fields = _checked(read_json(file, _MAX_MODEL_BYTES))
    costs = Costs(fields.pop("preventive_cost"), fields.pop("failure_cost"))
    model = markov.MarkovModel(costs=costs, **fields)
    solution, lp_cost_rate = markov.solve(model), markov.linear_programme(model)
    if as_json:
        print_json(asdict(solution) | {"lp_cost_rate": lp_cost_rate})
        return
    if solution.limit_state == len(solution.cost_rates):
        print("Run to failure: no earlier service pays.")
    else:
        print(f"Service from state {solution.limit_state} up.")
    print(f"Cost rate {solution.cost_rate:.5g}, failure rate {solution.failure_rate:.5g}.")
    if solution.availability < 1:
        print(f"Availability {solution.availability:.4%}.")
    if lp_cost_rate < solution.cost_rate * (1 - _LP_TOLERANCE):
        print(f"A rule other than a plain limit could reach {lp_cost_rate:.5g}.")
    print()
    rates = enumerate(zip(solution.cost_rates, solution.failure_rates, strict=True), start=1)
    rows = [
        (state, f"{cost:.5g}", f"{failures:.5g}", "best" * (state == solution.limit_state))
        for state, (cost, failures) in rates
    ]
    print_table(("Limit state", "Cost rate", "Failure rate", ""), rows)


def _checked(document: Any) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise UserError(f"the model must be a JSON object with {', '.join(_REQUIRED)}")
    model = {key: value for key, value in document.items() if value is not None}
    for key, value in model.items():
        if key not in _LIST_DEPTHS:
            # A misspelt cap that was ignored would give an unsafe answer.
            meant = get_close_matches(key, _LIST_DEPTHS, 1) or _LIST_DEPTHS
            raise UserError(f"the model has the unknown key {key!r}; use {', '.join(meant)}")
        _check_numbers(key, value, _LIST_DEPTHS[key])
    for key in _REQUIRED:
        if key not in model:
            raise UserError(f"the model lacks the key {key}")
    return model


def _check_numbers(where: str, value: Any, list_depth: int) -> None:
    if isinstance(value, list) and list_depth:
        for position, item in enumerate(value):
            _check_numbers(f"{where}[{position}]", item, list_depth - 1)
    elif type(value) not in (int, float) or abs(value) > _MAX_NUMBER:
        raise UserError(f"{where} must be a number without quotes, not {str(value)[:40]!r}")
