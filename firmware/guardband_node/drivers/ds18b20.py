"""A DS18B20 on a 1-Wire bus, with its own supply wire. Gives °C."""

from binascii import unhexlify

from guardband_node.drivers.parts import options
from guardband_node.sensor import Sensor
from guardband_protocol import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

_SKIP_ROM = 0xCC
_CONVERT = 0x44
_READ_SCRATCHPAD = 0xBE
_CONVERSION_MS = 760  # at 12 bits it takes up to 750


def _check_rom(rom: object, where: str) -> str:
    digits = rom.lower() if isinstance(rom, str) else ""
    if len(digits) != 16 or digits[:2] != "28" or digits.strip("0123456789abcdef"):
        raise Refused(f"{where} must be 16 hexadecimal digits that begin with 28")
    return digits


OPTIONS = {"pin": options.pin("onewire"), "rom": options.Option(_check_rom, None)}


class Thermometer(Sensor):
    gain = 1 / 16
    poll_ms = 50

    def __init__(self, config: dict, board: "Board") -> None:
        import onewire

        self._bus = onewire.OneWire(board.input(config["pin"]))
        self._rom = unhexlify(config["rom"]) if config["rom"] else None
        self._clock = board.clock
        self._scratchpad = bytearray(9)
        self._count: int | None = None
        self._started_ms: int | None = None
        self._converting = False
        self.starting = True

    def read(self) -> int | None:
        return self._count

    def poll(self) -> None:
        clock = self._clock
        if self._started_ms is not None:
            if 0 <= clock.ticks_diff(clock.ticks_ms(), self._started_ms) < _CONVERSION_MS:
                return
            # The result stays in the chip, so a corrupted transfer is tried once more.
            fetched = self._converting and (self._fetch() or self._fetch())
            self._count = _temperature(self._scratchpad) if fetched else None
            self.starting = False
        self._converting = self._send(_CONVERT)
        self._started_ms = clock.ticks_ms()

    def _send(self, command: int) -> bool:
        if not self._bus.reset():
            return False
        if self._rom:
            self._bus.select_rom(self._rom)
        else:
            self._bus.writebyte(_SKIP_ROM)
        self._bus.writebyte(command)
        return True

    def _fetch(self) -> bool:
        if not self._send(_READ_SCRATCHPAD):
            return False
        self._bus.readinto(self._scratchpad)
        # A shorted wire reads as zeros, whose checksum is right; byte 4 has bits that are always 1.
        return self._bus.crc8(self._scratchpad) == 0 and self._scratchpad[4] & 0x9F == 0x1F


def _temperature(scratchpad: bytearray) -> int | None:
    count = ((scratchpad[1] << 8 | scratchpad[0]) ^ 0x8000) - 0x8000
    if count == 85 * 16 and scratchpad[6] == 0x0C:
        return None  # the power-on value; a measured 85 °C leaves 0x10 there
    if not -55 * 16 <= count <= 125 * 16:
        return None  # a conversion that ran out of power gives 127.9 °C
    undefined_bits = 3 - (scratchpad[4] >> 5)
    return count >> undefined_bits << undefined_bits


def device(config: dict) -> tuple[str, str]:
    use = "shared by sensors with a rom" if config["rom"] else "one sensor's, without a rom"
    return f"the wire on pin {config['pin']}", use


def create(config: dict, board: "Board") -> Thermometer:
    return Thermometer(config, board)
