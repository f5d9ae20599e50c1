"""The ADXL345 and the LIS3DH, with their FIFOs in bypass or stream mode. Neither filters."""

from guardband_sim.hardware.circuit import Circuit, sample

_FIFO_FRAMES = 32


class _FakeAccelerometer:
    _DEFAULTS: dict[int, int]
    _DATA: int

    def __init__(self, circuit: Circuit, sda: int, address: int) -> None:
        self.g: list = [0.0, 0.0, 1.0]  # along x, y and z
        self.present = True
        self._circuit = circuit
        self.power_on()
        circuit.wire(sda).i2c_chips[address] = self

    def power_on(self) -> None:
        self._registers = dict(self._DEFAULTS)
        self._fifo: list[bytes] = []
        self._frame = bytes(6)
        self._pointer = 0
        self._increments = True
        self._lost_frames = False
        self._sampled_us: float = self._circuit.now_us()

    def write(self, data: bytes) -> None:
        self._sample_until_now()
        self._set_pointer(data[0])
        for value in data[1:]:
            self._registers[self._pointer] = value
            self._pointer += self._increments
        if not self._is_streaming():
            self._fifo, self._lost_frames = [], False

    def read(self, count: int) -> bytes:
        """A transfer that touches the data registers takes one frame from the FIFO."""
        self._sample_until_now()
        numbers = [self._pointer + i * self._increments for i in range(count)]
        data = range(self._DATA, self._DATA + 6)
        if self._fifo and any(number in data for number in numbers):
            self._frame, self._lost_frames = self._fifo.pop(0), False
        return bytes(
            [self._frame[n - data[0]] if n in data else self._register(n) for n in numbers]
        )

    def _sample_until_now(self) -> None:
        now_us, rate_hz = self._circuit.now_us(), self._rate_hz()
        if not rate_hz:
            self._sampled_us = now_us
            return
        period_us = 1e6 / rate_hz
        due = int((now_us - self._sampled_us) / period_us)
        for i in range(max(0, due - _FIFO_FRAMES - 1), due):
            at_us = round(self._sampled_us + (i + 1) * period_us)
            words = [self._word(sample(signal, at_us)) & 0xFFFF for signal in self.g]
            frame = b"".join([word.to_bytes(2, "little") for word in words])
            if self._is_streaming():
                self._fifo.append(frame)
            else:
                self._frame = frame
        self._sampled_us += due * period_us
        if len(self._fifo) > _FIFO_FRAMES:
            self._fifo, self._lost_frames = self._fifo[-_FIFO_FRAMES:], True

    def _set_pointer(self, byte: int) -> None:
        self._pointer = byte

    def _register(self, number: int) -> int:
        return self._registers.get(number, 0)

    def _rate_hz(self) -> float:
        raise NotImplementedError

    def _is_streaming(self) -> bool:
        raise NotImplementedError

    def _word(self, g: float) -> int:
        raise NotImplementedError


def _quantise(counts: float, bits: int) -> int:
    half = 1 << (bits - 1)
    return max(-half, min(half - 1, round(counts)))


class FakeAdxl345(_FakeAccelerometer):
    _DEFAULTS = {0x00: 0xE5, 0x2C: 0x0A}  # noqa: RUF012
    _DATA = 0x32

    def _register(self, number: int) -> int:
        if number == 0x30:
            return bool(self._fifo) << 7 | self._lost_frames
        return len(self._fifo) if number == 0x39 else super()._register(number)

    def _rate_hz(self) -> float:
        return (
            3200 / (1 << (15 - (self._register(0x2C) & 15))) if self._register(0x2D) & 0x08 else 0
        )

    def _is_streaming(self) -> bool:
        return self._register(0x38) >> 6 == 2

    def _word(self, g: float) -> int:
        data_format = self._register(0x31)
        doublings = data_format & 3
        bits = 10 + doublings if data_format & 0x08 else 10
        count = _quantise(g / (4 << doublings) * (1 << bits), bits)
        return count << (16 - bits) if data_format & 0x04 else count


class FakeLis3dh(_FakeAccelerometer):
    _DEFAULTS = {0x0F: 0x33, 0x20: 0x07}  # noqa: RUF012
    _DATA = 0x28

    def _set_pointer(self, byte: int) -> None:
        self._pointer, self._increments = byte & 0x7F, bool(byte & 0x80)

    def _register(self, number: int) -> int:
        if number != 0x2F:
            return super()._register(number)
        held = len(self._fifo)
        return (held == _FIFO_FRAMES) << 6 | (held == 0) << 5 | min(held, 31)

    def _rate_hz(self) -> float:
        code = self._register(0x20) >> 4
        fastest = (1620, 5376) if self._register(0x20) & 0x08 else (0, 1344)
        return ((0, 1, 10, 25, 50, 100, 200, 400) + fastest)[code] if code < 10 else 0  # noqa: RUF005

    def _is_streaming(self) -> bool:
        return bool(self._register(0x24) & 0x40) and self._register(0x2E) >> 6 == 2

    def _word(self, g: float) -> int:
        bits = 8 if self._register(0x20) & 0x08 else 12 if self._register(0x23) & 0x08 else 10
        mg_per_count = (1, 2, 4, 12)[self._register(0x23) >> 4 & 3] << (12 - bits)
        return _quantise(1000 * g / mg_per_count, bits) << (16 - bits)
