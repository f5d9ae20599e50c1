"""The ADS1115 converter, in single-shot mode."""

from guardband_sim.hardware.circuit import Circuit, sample

_DIFFERENCES = ((0, 1), (0, 3), (1, 3), (2, 3))
_FULL_SCALES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_SLOWEST_CLOCK = 0.9


class FakeAds1115:
    def __init__(self, circuit: Circuit, sda: int, address: int = 0x48) -> None:
        self.volts: list = [0.0] * 4  # at AIN0 to AIN3
        self.present = True
        self._circuit = circuit
        self.power_on()
        circuit.wire(sda).i2c_chips[address] = self

    def power_on(self) -> None:
        self._registers = [0x0000, 0x8583, 0x8000, 0x7FFF]
        self._pointer = 0
        self._done_us: int | None = None

    def write(self, data: bytes) -> None:
        self._finish_conversion()
        self._pointer = data[0] & 3
        if len(data) < 3 or self._pointer == 0:
            return
        word = data[1] << 8 | data[2]
        if self._pointer == 1:
            if word & 0x8000 and self._done_us is None:
                duration_us = 1e6 / (_RATES_HZ[word >> 5 & 7] * _SLOWEST_CLOCK)
                self._done_us = self._circuit.now_us() + round(duration_us)
                self._converting = word
            word = word & 0x7FFF | (0x8000 if self._done_us is None else 0)
        self._registers[self._pointer] = word

    def read(self, count: int) -> bytes:
        self._finish_conversion()
        return (self._registers[self._pointer].to_bytes(2, "big") + b"\xff" * count)[:count]

    def _finish_conversion(self) -> None:
        if self._done_us is None or self._circuit.now_us() < self._done_us:
            return
        mux, pga = self._converting >> 12 & 7, self._converting >> 9 & 7
        at = [sample(signal, self._done_us) for signal in self.volts]
        volts = at[mux - 4] if mux >= 4 else at[_DIFFERENCES[mux][0]] - at[_DIFFERENCES[mux][1]]
        code = round(volts / _FULL_SCALES_V[pga] * 32768)
        self._registers[0] = max(-32768, min(32767, code)) & 0xFFFF
        self._registers[1] |= 0x8000
        self._done_us = None
