"""One wearing machine, the converter that measures it, and the crew that services it."""

from guardband_protocol.uplink import FAILURE, SERVICE
from guardband_sim.plant import wear
from guardband_sim.plant.rng import Rng

# Erratum RP2040-E11: each of these 12-bit codes is about nine steps wider than the others.
_WIDE_CODES = (512, 1536, 2560, 3584)
_EXTRA_STEPS = 9


class Converter:
    """A sensor and its analogue-to-digital converter. It adds noise, then rounds to whole counts.

    Its range is `low` to `high`, and `noise` is a standard deviation, all in the channel's units.
    `gain` and `offset` are the calibration that a user would enter, which assumes even steps.
    """

    def __init__(
        self, low: float, high: float, noise: float = 0.0, bits: int = 12, rp2040: bool = False
    ) -> None:
        if rp2040 and bits != 12:
            raise ValueError("the RP2040's converter has 12 bits")
        self.codes = 1 << bits
        self.gain = (high - low) / self.codes
        self.offset = low + self.gain / 2
        self._low = low
        self._noise = noise
        self._wide_codes = _WIDE_CODES if rp2040 else ()
        self._step = (high - low) / (self.codes + _EXTRA_STEPS * len(self._wide_codes))

    def count(self, value: float, rng: Rng) -> float:
        """A whole number. This has no branches, so `value` may also be a numpy array."""
        code = (value + self._noise * rng.normal() - self._low) / self._step // 1
        for wide in self._wide_codes:
            code = code - _clip(code - wide, _EXTRA_STEPS)
        return _clip(code, self.codes - 1)


def _clip(value: float, maximum: int) -> float:
    """The value, limited to the range from 0 to `maximum`."""
    return (abs(value) - abs(value - maximum) + maximum) / 2


class Machine:
    """After each `step`, `count` is the reading, and `ended` says how the life ended, if it did."""

    def __init__(self, spec: dict, rng: Rng) -> None:
        self.converter = Converter(**spec["converter"])
        self.count = 0
        self.ended: str | None = None
        self._rng = rng
        recorded = spec.get("recorded")
        self._signal = _RecordedSignal(recorded) if recorded else _WearSignal(spec, rng)

    def step(self) -> None:
        value, self.ended = self._signal.step()
        self.count = int(self.converter.count(value, self._rng))

    def renew(self) -> None:
        self.ended = None
        self._signal.renew()


class _WearSignal:
    def __init__(self, spec: dict, rng: Rng) -> None:
        self._process = wear.process(spec["wear"])
        self._nominal = spec["nominal"]
        self._span = spec["main"] - self._nominal
        self._rng = rng
        self._wear = 0.0

    def step(self) -> tuple[float, str | None]:
        self._wear = self._process.step(self._wear, self._rng)
        return self._nominal + self._wear * self._span, FAILURE if self._wear >= 1 else None

    def renew(self) -> None:
        self._wear = 0.0


class _RecordedSignal:
    """Plays the lives in a loop. A life that did not fail is serviced where its record ends."""

    def __init__(self, lives: list[dict]) -> None:
        self._lives = lives
        self._life = self._played = 0

    def step(self) -> tuple[float, str | None]:
        life = self._lives[self._life]
        value = life["values"][self._played]
        self._played += 1
        if self._played < len(life["values"]):
            return value, None
        return value, FAILURE if life["failed"] else SERVICE

    def renew(self) -> None:
        self._life = (self._life + 1) % len(self._lives)
        self._played = 0


class Crew:
    """Services one machine `lead_steps` after the first call, and repairs a failure at once.

    The machine keeps running while the crew is on its way. The crew comes even if the alarm clears.
    """

    def __init__(self, machine: Machine, lead_steps: int) -> None:
        self._machine = machine
        self._lead_steps = lead_steps
        self._steps_to_arrival: int | None = None

    def step(self, called: bool) -> str | None:
        """Call this after each reading. Returns how the life ended, if it did."""
        if self._steps_to_arrival is not None:
            self._steps_to_arrival -= 1
        elif called:
            self._steps_to_arrival = self._lead_steps
        ending = self._machine.ended or (SERVICE if self._steps_to_arrival == 0 else None)
        if ending:
            self.renew()
        return ending

    def renew(self) -> None:
        """Make the machine as good as new, and cancel any open call."""
        self._steps_to_arrival = None
        self._machine.renew()
