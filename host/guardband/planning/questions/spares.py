"""How many spares does an age replacement policy use in a period?"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import fft, special

from guardband.domain.reading import Floats
from guardband.domain.words import counted
from guardband.planning.answer import Answer, AnswerTable, question
from guardband.planning.inputs import Confidence, NotNegative, Positive, require, within
from guardband.planning.lifetime.distributions import Distribution
from guardband.planning.lifetime.life_model import Family, LifeInput, LifeModel
from guardband.planning.questions.replacement import cycle_length
from guardband.planning.wording import Statement, as_percent, as_text, gain

_MAX_SIMULATED_CYCLES = 20  # over a longer period the count is close to normal
_RUNS = 40_000


@question("spares")
def spares_needed(
    life: LifeInput,
    *,
    period: Positive,
    age: Positive | None = None,
    positions: Annotated[int, within(1, 100_000)] = 1,
    confidence: Confidence = 0.975,
    all_new: bool = False,
    planned_downtime: NotNegative = 0,
    failure_downtime: NotNegative = 0,
    planned_deviation: NotNegative = 0,
    failure_deviation: NotNegative = 0,
    distribution: Family | None = None,
) -> Answer:
    """The stock that lasts `period`, when parts are changed at `age` or else only on failure.

    For N positions and cycles of mean mu and standard deviation sigma, the need over a long
    period H is N H / mu + z sigma sqrt(N H / mu^3).
    """
    model = LifeModel(life, distribution)
    require(
        planned_deviation <= 10 * planned_downtime and failure_deviation <= 10 * failure_downtime,
        "`planned_deviation` and `failure_deviation` can be at most ten times their downtimes",
    )
    downtimes = planned_downtime, failure_downtime, planned_deviation, failure_deviation
    policy = AgePolicy(model.life, age or math.inf, *downtimes)
    cycle, variance = policy.cycle_moments()
    notes, mean, z = model.notes(), positions * period / cycle, float(special.ndtri(confidence))
    formula = mean + z * math.sqrt(mean * variance) / cycle
    # If lives vary widely, the long ones raise the mean while the short ones use up the stock.
    typical_cycle = min(cycle, model.life.age_at(0.7) + failure_downtime)
    simulated = period < _MAX_SIMULATED_CYCLES * typical_cycle
    # Counts are whole, so even a fixed cycle has a variance of up to 1/4, from where it starts.
    deviation = math.sqrt(positions * (period * variance / cycle**3 + 1 / 4))
    if simulated:
        use = policy.simulated_use(period, positions, all_new=all_new)
        covered, mean = use.cumsum().clip(0, 1), float(use @ np.arange(len(use)))
        stock = int(np.searchsorted(covered, confidence))
        start = "new" if all_new else "at any point of their lives"
        notes.append(f"The period spans few lives, so it was simulated. Parts start {start}.")
    else:
        require(formula < 1e12, "`period` spans too many lives to count: check its unit")
        stock = math.ceil(mean + z * deviation)

    def lasts(count: int) -> float:
        if simulated:
            return float(covered[min(count, len(covered) - 1)])
        return float(special.ndtr((count - mean) / deviation))

    step = max(round((stock - mean) / 3), 1)
    rows = [(n, lasts(n)) for n in range(stock - 3 * step, stock + 3 * step, step) if n >= 0]
    table = AnswerTable("options", ("spares", "chance_enough"), rows)
    usual, fewer = round(mean), max(stock - 1, 0)
    return Answer(
        f"Stock {counted(stock, 'spare')} for {counted(positions, 'position')} over "
        f"{as_text(period)}: the mean use is {as_text(mean, 3)}, and the stock lasts with a chance "
        f"of {as_percent(lasts(stock))}.",
        {"spares": stock, "mean_use": mean, "long_run_formula": formula, **model.values},
        [table],
        gain("chance of running out", 1 - lasts(stock), 1 - lasts(usual), f"with {usual} in stock"),
        Statement(
            f"With {fewer} it lasts with a chance of {as_percent(lasts(fewer))}, and with "
            f"{stock + 1}, {as_percent(lasts(stock + 1))}.",
            {"one_fewer": lasts(fewer), "one_more": lasts(stock + 1)},
        ),
        notes,
        table.chart("chance_enough", mark=stock),
    )


@dataclass(frozen=True)
class AgePolicy:
    """Replace at `age` or on failure. Each downtime has a mean and a standard deviation."""

    life: Distribution
    age: float
    planned_downtime: float
    failure_downtime: float
    planned_deviation: float = 0
    failure_deviation: float = 0

    def cycle_moments(self) -> tuple[float, float]:
        """The mean and variance of the time between replacements. With m a mean square:

        variance = integral of 2 t S + 2 T_f (M - age S) + 2 T_p age S + m_f F + m_p S - mu^2
        """
        life, age = self.life, min(self.age, self.life.landmarks[-1])
        planned, failure = self.planned_downtime, self.failure_downtime
        mean, survives = cycle_length(life, age, planned, failure), life.survival(age)
        square = (
            life.integral(lambda t: 2 * t * life.survival(t), age)
            + 2 * failure * (life.integral(life.survival, age) - age * survives)
            + 2 * planned * age * survives
            + (failure**2 + self.failure_deviation**2) * (1 - survives)
            + (planned**2 + self.planned_deviation**2) * survives
        )
        return float(mean), max(float(square - mean**2), 0)

    def simulated_use(self, period: float, positions: int, *, all_new: bool) -> Floats:
        """The chance of using 0, 1, 2... spares, in a period of few cycles.

        One position is simulated, with a fixed seed, and the others follow by convolution. Unless
        all parts are new, each position starts at a random moment of a long run.
        """
        random = np.random.default_rng(0)
        clock = self._draw_cycles(random, _RUNS)
        if not all_new:  # stratified moments, which pick a cycle in proportion to its length
            ends = clock.cumsum()
            moments = (np.arange(_RUNS) + 0.5) / _RUNS * ends[-1]
            clock = ends[np.searchsorted(ends, moments)] - moments
        used = np.zeros(_RUNS, int)
        while (running := clock <= period).any():
            used += running
            clock[running] += self._draw_cycles(random, int(running.sum()))
        one = np.bincount(used) / _RUNS
        # The total stays within a few standard deviations of its mean, so a short FFT is enough.
        reach = positions * used.mean() + 12 * math.sqrt(positions) * used.std() + 4 * len(one)
        size = fft.next_fast_len(int(reach))
        return np.clip(fft.irfft(fft.rfft(one, size) ** positions, size), 0, 1)

    def _draw_cycles(self, random: np.random.Generator, count: int) -> Floats:
        def downtimes(mean: float, deviation: float) -> Floats:
            if mean == 0 or deviation == 0:
                return np.full(count, mean)
            return random.gamma((mean / deviation) ** 2, deviation**2 / mean, count)

        strata = (random.permutation(count) + random.random(count)) / count
        lives = self.life.age_at(-np.log(strata))
        return np.where(
            lives < self.age,
            lives + downtimes(self.failure_downtime, self.failure_deviation),
            self.age + downtimes(self.planned_downtime, self.planned_deviation),
        )
