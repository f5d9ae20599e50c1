"""The one learner behind the daemon, `optimise` and `backtest`: lives and a goal in, a policy out.

lives -> signal (side, conditions, index) -> wear model (increments apart from noise)
      -> a Markov chain for each filter and vote -> cheapest safe limit -> held-out checks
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
