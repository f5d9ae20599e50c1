"""What a tolerance really costs, measured on the true process. Needs CPython and numpy.

Nothing here is shown to the host: it is the yardstick for what the host learns.
"""

from guardband.demo.oracle.lives import Lives, draw_lives, recorded_lives
from guardband.demo.oracle.scoring import Costs, Score, score
from guardband.demo.oracle.search import best_tolerance
from guardband.demo.oracle.yardstick import Yardstick

__all__ = [
    "Costs",
    "Lives",
    "Score",
    "Yardstick",
    "best_tolerance",
    "draw_lives",
    "recorded_lives",
    "score",
]
