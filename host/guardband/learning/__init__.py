"""The learner behind the daemon, `optimise` and `backtest`: lives and a goal in, a policy out.

`learner.learn` runs the steps. Each imports only those before it. See docs/learning.md.

    signal/   what the limit is compared with: a level for each reading
    wear/     a model of how that level rises, apart from its noise
    limits/   the smoothing, vote, limit and strategy that cost least
    wire.py   the result as a tolerance for a node
"""

from guardband.domain.life import Life
from guardband.learning.backtesting import Backtest, backtest
from guardband.learning.goal import Goal
from guardband.learning.learner import learn
from guardband.learning.policy import Estimate, Policy, Prediction
from guardband.learning.pricing import price
from guardband.learning.remaining import RemainingLife, remaining_life
from guardband.learning.replaying import replay

__all__ = [
    "Backtest",
    "Estimate",
    "Goal",
    "Life",
    "Policy",
    "Prediction",
    "RemainingLife",
    "backtest",
    "learn",
    "price",
    "remaining_life",
    "replay",
]
