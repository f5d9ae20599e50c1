"""The cheapest random route by which one tester gives each machine its share of visits.

Stop 0 is idling. From stop i the next is drawn from row i of P:

    minimise sum of f_i P_ij T_ij,  where rows of P add to 1,  f P = f,  and P_0j, P_j0 >= link
"""

import numpy as np
from scipy import optimize, sparse

from guardband.planning.models import NotApplicable
from guardband.planning.models.distributions import Array


def route_cost(shares: Array, costs: Array, route: Array) -> float:
    return float(shares @ (route * costs).sum(axis=1))


def best_route(shares: Array, costs: Array, link: float) -> Array:
    """P, by linear programming. The least chance `link` keeps every stop connected."""
    stops = len(shares)
    least = np.zeros((stops, stops))
    least[0, :] = least[:, 0] = link
    leaving = sparse.kron(np.eye(stops), np.ones((1, stops)))
    arriving = sparse.kron(shares[None, :], np.diag(1 / shares))
    found = optimize.linprog(  # type: ignore[call-overload]
        (shares[:, None] * costs / (costs.max() or 1)).ravel(),
        A_eq=sparse.vstack([leaving, arriving]),
        b_eq=np.ones(2 * stops),
        bounds=np.column_stack([least.ravel(), np.ones(stops * stops)]),
    )
    if not found.success:
        raise NotApplicable(
            "These intervals leave the tester too little idle time to link every machine into one "
            "route. Lengthen an interval, or lower the link."
        )
    return found.x.reshape(stops, stops).clip(0)


def interval_deviations(shares: Array, route: Array) -> Array:
    """The standard deviation of the slots between visits to each stop.

    With stop i struck from P and f:  S = f (I - P)^-1 1,  variance = (1 + 2 S) / f_i - 1 / f_i^2.
    """
    variances = []
    for stop, share in enumerate(shares):
        rest = np.arange(len(shares)) != stop
        waits = np.linalg.solve(np.eye(rest.sum()) - route[rest][:, rest], np.ones(rest.sum()))
        variances.append((1 + 2 * shares[rest] @ waits) / share - 1 / share**2)
    return np.sqrt(np.maximum(variances, 0))
