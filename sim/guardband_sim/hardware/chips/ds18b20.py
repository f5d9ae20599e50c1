"""The DS18B20 thermometer."""

from guardband_sim.hardware.circuit import Circuit, sample
from guardband_sim.hardware.onewire import crc8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class FakeDs18b20:
    def __init__(self, circuit: Circuit, pin: int, rom: bytes | None = None) -> None:
        serial = bytes([0x28, len(circuit.wire(pin).onewire_chips) + 1, 0, 0, 0, 0, 0])
        self.rom = rom or serial + bytes([crc8(serial)])
        self.celsius: Any = 20.0
        self.bits = 12  # as stored in its EEPROM
        self.garbled_reads = 0  # this many of the next transfers have one wrong bit
        self.present = True
        self._circuit = circuit
        self.power_on()
        circuit.wire(pin).onewire_chips.append(self)

    def power_on(self) -> None:
        self._count, self._byte_6 = 0x0550, 0x0C
        self._done_us: int | None = None
        self.reset()

    def reset(self) -> None:
        self._received = b""
        self._to_send: list[int] = []

    def write(self, byte: int) -> None:
        self._received += bytes([byte])
        if self._received[:-1] not in (b"\xcc", b"\x55" + self.rom):
            return
        self._finish_conversion()
        if byte == 0x44:
            self._done_us = self._circuit.now_us() + (750_000 >> (12 - self.bits))
        elif byte == 0xBE:
            config = (self.bits - 9) << 5 | 0x1F
            low, high = self._count & 0xFF, self._count >> 8 & 0xFF
            self._to_send = [low, high, 0x4B, 0x46, config, 0xFF, self._byte_6, 0x10]
            self._to_send.append(crc8(bytes(self._to_send)))
            if self.garbled_reads:
                self.garbled_reads -= 1
                self._to_send[1] ^= 0x02

    def read(self) -> int:
        return self._to_send.pop(0) if self._to_send else 0xFF

    def _finish_conversion(self) -> None:
        if self._done_us is not None and self._circuit.now_us() >= self._done_us:
            undefined = (1 << (12 - self.bits)) - 1
            self._count = round(16 * sample(self.celsius, self._done_us)) | undefined
            self._byte_6 = 0x10 - (self._count & 0x0F)
            self._done_us = None
