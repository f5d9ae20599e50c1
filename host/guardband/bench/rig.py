"""The second Pico, as a stimulus of real voltages and as a power switch."""

from collections.abc import Sequence

from guardband.bench.equipment import NOMINAL_V
from guardband.errors import UserError
from guardband.provision import Say, bundle
from guardband.provision.install import mirror
from guardband.provision.repl import RawRepl

_RAIL_ERROR_V = 0.05  # two boards' 3.3 V differ by a percent or two


class Rig:
    """Copies the rig's firmware to it and starts that, which switches the node off."""

    def __init__(self, remote: RawRepl, say: Say) -> None:
        facts = remote.board_info()
        if not facts.chip.startswith("RP2") or facts.node is not None:
            remote.restart()
            what = f"the node {facts.node!r}" if facts.node else f"an {facts.chip}"
            raise UserError(
                f"the rig must be a spare Pico, but the board on {remote.port} is {what}"
            )
        mirror(remote, bundle.compiled(bundle.sources("guardband_rig"), facts.mpy), say)
        # A former run's copy may still be loaded.
        remote.run("import sys\nsys.modules.pop('guardband_rig', None)")
        remote.run("sys.modules.pop('guardband_rig.rig', None)")
        remote.run("import guardband_rig\nrig = guardband_rig.Rig()")
        self._remote = remote

    def off(self) -> None:
        self._remote.run("rig.power_off()")

    def on(self) -> None:
        self._remote.run("rig.power_on()")

    def set_volts(self, first_v: float | None, second_v: float) -> None:
        self._remote.run(f"rig.set_voltages({first_v!r}, {second_v!r})")


class Voltages:
    name = "voltages"
    most_ahead = 1

    def __init__(self, rig: Rig, converter_error_v: float) -> None:
        self.error_v = converter_error_v + _RAIL_ERROR_V
        self._rig = rig

    def give(self, values_v: Sequence[float | None]) -> None:
        (value_v,) = values_v
        self._rig.set_volts(None if value_v is None else float(value_v), NOMINAL_V)
