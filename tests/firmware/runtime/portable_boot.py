"""The program that a board runs, on fake hardware whose clock jumps to each next turn."""

import asyncio
import json
import os
import time

from guardband_node.links.link import Link
from guardband_node.storage import Folder
from guardband_sim.hardware import Circuit, install, machine, probes
from guardband_sim.hardware.clock import TICKS_PERIOD, FakeClock
from tests.support.node_rig import EPOCH_MS, Rig, given_settings
from tests.support.portable import ON_MICROPYTHON

VOLTS = {"type": "voltage", "pin": 26, "scale": 4}
RELAY, LED, BUTTON = 2, 4, 5


class SilentLink(Link):
    async def run(self):
        await asyncio.Event().wait()


def scratch_folder():
    if ON_MICROPYTHON:
        return "state"  # the runner has made a working folder
    import tempfile

    return tempfile.mkdtemp()


class FakeBoard:
    """`with FakeBoard() as fake: fake.boot(script)`. The script is a generator of waits in ms."""

    def __init__(self, board="pico", **changes):
        clock = FakeClock((TICKS_PERIOD - 1500) * 1000)  # so that every test crosses the wrap
        self.circuit = Circuit("esp32" if board == "esp32" else "rp2", clock)
        install(self.circuit)
        self.probe = probes.attach(self.circuit, VOLTS)
        self.probe.set(1)
        self.given = given_settings(board=board, outputs=[{"pin": RELAY}], led=LED, button=BUTTON)
        self.given["channels"] = [{"name": "x", "period_ms": 100, "sensor": VOLTS}]
        self.given.update(changes)
        self.device = None
        self.link_kind = SilentLink

    def __enter__(self):
        from guardband_node.runtime import boot

        self._boot = boot
        self._real = boot.Device, boot.SETTINGS_FILE, boot.STATE_FOLDER
        self._path = boot.STATE_FOLDER = scratch_folder()
        boot.SETTINGS_FILE = self._path + "/settings.json"
        self.folder = Folder(self._path)
        self.folder.write("settings.json", json.dumps(self.given).encode())
        return self

    def __exit__(self, *_):
        self._boot.Device, self._boot.SETTINGS_FILE, self._boot.STATE_FOLDER = self._real
        for name in self.folder.names():
            self.folder.remove(name)
        os.rmdir(self._path)

    def boot(self, script):
        """Ends as with Ctrl-C when the script does."""
        fake, real_device = self, self._real[0]

        class Scripted(real_device):
            def _serial_link(self, settings):
                fake.device, self.clock.sleep_until = self, fake._sleep_until
                return fake.link_kind(self.node, settings, self.clock)

            _mqtt_link = _serial_link

        self._script, self._resume_ms, self._failure = script, 0, None
        self._boot.Device = Scripted
        try:
            self._boot.main(self.circuit.clock)
        except machine.Reset:
            self.circuit.reset_cause = machine.WDT_RESET
            return "reset"
        finally:
            if ON_MICROPYTHON:
                asyncio.new_event_loop()
        if self._failure:
            raise self._failure
        return "console"

    async def _sleep_until(self, uptime_ms):
        now_ms = self.device.clock.uptime_ms()
        if now_ms >= self._resume_ms:
            try:
                wait_ms = next(self._script, None)
            except AssertionError as failure:  # the firmware would take it for a crash
                wait_ms, self._failure = None, failure
            if wait_ms is None:
                raise KeyboardInterrupt
            self._resume_ms = now_ms + wait_ms
        self.circuit.advance(1000 * max(0, uptime_ms - now_ms))

    def level(self, pin):
        return self.circuit.wire(pin).level

    def events(self):
        node = self.device.node
        node.connected()
        found = []
        while message := node.next_message(0):
            found += json.loads(message[1]).get("events", [])
        return found


def crash():
    yield 100
    raise ValueError("a bug\n")


def test_a_signal_reaches_the_relay_without_any_network():
    def script(fake):
        yield 1000
        assert fake.level(RELAY) == 0
        fake.probe.set(9)
        yield 1000
        assert fake.level(RELAY) == 1 and fake.level(LED) == 1
        assert fake.device.node.sampler.missed_samples == 0
        yield 20_000
        assert not fake.circuit.watchdog.has_expired

    for board in ("pico", "esp32"):
        with FakeBoard(board) as fake:
            assert fake.boot(script(fake)) == "console"


def test_a_driver_that_cannot_start_is_a_fault_on_its_channel_alone():
    from guardband_node.drivers import pulse

    def script(fake):
        yield 1000
        assert [channel.verdict for channel in fake.device.node.channel_set.channels] == [
            "ok",
            "fault",
        ]

    channels = [
        {"name": "x", "sensor": VOLTS},
        {"name": "y", "sensor": {"type": "pulse", "pin": 9}},
    ]
    create, pulse.create = pulse.create, None
    try:
        with FakeBoard(channels=channels) as fake:
            assert fake.boot(script(fake)) == "console"
    finally:
        pulse.create = create


def test_drivers_are_polled_between_samples():
    sensor = {"type": "ds18b20", "pin": 9}

    def script(fake):
        yield 2000
        channel = fake.device.node.channel_set.channels[0]
        assert (channel.verdict, channel.sensor_state.count) == ("ok", 3 * 16)

    with FakeBoard(channels=[{"name": "x", "sensor": sensor}]) as fake:
        probes.attach(fake.circuit, sensor).set(3)
        assert fake.boot(script(fake)) == "console"


def test_the_watchdog_starves_when_sampling_stops():
    def script(fake):
        yield 1000
        fake.device.node.sampler.sample = lambda *_: False
        fake.device.node.sampler.next_due_ms = 0
        for _ in range(100):
            fake.circuit.advance(100_000)
            yield 0
        assert fake.circuit.watchdog.has_expired

    with FakeBoard() as fake:
        assert fake.boot(script(fake)) == "console"


def test_the_watchdog_is_fed_for_whoever_takes_the_console():
    for board in ("pico", "esp32"):
        with FakeBoard(board) as fake:
            fake.boot(iter([1000]))
            for _ in range(20):
                fake.circuit.advance(1000 * fake.circuit.timer.period_ms)
                fake.circuit.timer.callback(None)
            assert not fake.circuit.watchdog.has_expired
            assert fake._boot.Watchdog.kept_alive._timer is fake.circuit.timer


def test_a_slow_name_lookup_or_handshake_is_no_restart_but_a_hang_is():
    def block(circuit, seconds):
        for _ in range(seconds):
            circuit.advance(1_000_000)
            if circuit.timer and circuit.timer.is_hard:
                circuit.timer.callback(None)

    def script(fake):
        for _ in range(2):
            yield 1000
            block(fake.circuit, 30)
            assert not fake.circuit.watchdog.has_expired
        block(fake.circuit, 11)
        assert fake.circuit.watchdog.has_expired

    for board in ("pico_w", "esp32"):
        with FakeBoard(board, mqtt={"host": "127.0.0.1"}, channels=[{"name": "x"}]) as fake:
            assert fake.boot(script(fake)) == "console"


def test_a_link_that_dies_restarts_the_node():
    class DeadLink(Link):
        async def run(self):
            pass

    async def sleep_until(_uptime_ms):
        await asyncio.sleep(0)

    def script(fake):
        fake.device.clock.sleep_until = sleep_until
        yield 1000

    with FakeBoard() as fake:
        fake.link_kind = DeadLink
        assert fake.boot(script(fake)) == "reset"
        assert b"the link has stopped" in fake.folder.read("boots")


def test_repeated_crashes_end_in_safe_mode_which_reports_why_and_tries_again():
    def safe(fake):
        yield 1000
        node = fake.device.node
        assert node.safe_mode and node.channel_set.channels[0].verdict == "fault"
        assert fake.events()[-1]["detail"] == "ValueError: a bug "
        fake.circuit.advance(1_800_000_000)
        yield 1000
        yield 1000

    with FakeBoard() as fake:
        for _ in range(3):
            assert fake.boot(crash()) == "reset" and not fake.device.node.safe_mode
        assert fake.boot(safe(fake)) == "reset" and fake.device.node.safe_mode
        fake.boot(crash())
        assert not fake.device.node.safe_mode


def test_crashes_far_apart_or_a_power_cut_do_not_add_up():
    def late_crash(fake):
        fake.circuit.advance(300_000_000)
        yield 1000
        raise ValueError

    with FakeBoard() as fake:
        for _ in range(5):
            fake.boot(late_crash(fake))
            assert not fake.device.node.safe_mode
        for _ in range(5):
            fake.circuit.reset_cause = machine.PWRON_RESET
            fake.boot(crash())
            assert not fake.device.node.safe_mode


def test_safe_mode_outlives_a_stored_state_that_crashes_the_node():
    from guardband_node.storage import Storage

    with FakeBoard() as fake:
        Storage(fake.folder).save("lives", {"ages_s": 5})
        assert [fake.boot(iter([100])) for _ in range(4)] == ["reset"] * 3 + ["console"]
        assert fake.device.node.safe_mode


def test_wrong_settings_leave_the_console_free():
    for text in (b"", b"{", b"[]", b'{"format": 2}'):
        with FakeBoard() as fake:
            fake.folder.write("settings.json", text)
            assert fake.boot(crash()) == "console" and fake.circuit.watchdog is None


def test_only_a_long_press_records_a_service_and_only_one():
    def script(fake):
        button = fake.circuit.wire(BUTTON)
        for level, duration_ms in ((0, 5000), (None, 200), (0, 1000), (None, 200)):
            button.drive(level)
            yield duration_ms
        assert fake.events() == []
        button.drive(0)
        yield 7000
        assert [event["kind"] for event in fake.events()] == ["service"]

    with FakeBoard() as fake:
        fake.circuit.wire(BUTTON).drive(0)  # stuck at the start
        assert fake.boot(script(fake)) == "console"


def test_the_led_tells_the_states_apart():
    def script(fake):
        lit = []
        for value, online in ((1, True), (1, False), (6, True), (9, True)):
            fake.probe.set(value)
            fake.device.link.online = online
            yield 2000
            lit.append(0)
            for _ in range(40):
                lit[-1] += fake.level(LED)
                yield 50
        assert 0 < lit[0] < lit[1] < lit[2] < lit[3] == 40

    with FakeBoard() as fake:
        assert fake.boot(script(fake)) == "console"


def test_the_calendar_is_right_under_either_epoch():
    class Since:
        def __init__(self, epoch_s):
            self.gmtime = lambda seconds: time.gmtime(seconds + epoch_s)

    with FakeBoard() as fake:
        from guardband_node.board import Board

        for name, epoch_s in (("pico_w", 0), ("esp32", 946_684_800)):
            Board(name, Since(epoch_s)).set_rtc(1_797_820_001)
            assert fake.circuit.calendar == (2026, 12, 21, 0, 2, 26, 41, 0)


def test_a_time_beyond_a_machine_word_stops_nothing():
    class Narrow:
        def gmtime(self, seconds):
            if seconds >= 1 << 32:
                raise OverflowError("overflow converting long int to machine word")
            return time.gmtime(seconds)

    with FakeBoard() as fake:
        from guardband_node.board import Board

        for unix_s in (1_797_820_001, 100_000_000_000):
            Board("pico_w", Narrow()).set_rtc(unix_s)
            assert fake.circuit.calendar[0] == 2026


def test_i2c_falls_back_to_software_on_pins_that_no_controller_reaches():
    with FakeBoard():
        from guardband_node.board import Board

        board = Board("pico")
        kinds = [type(board.i2c(*pins)) for pins in ((2, 3), (0, 1), (4, 5), (7, 6))]
        assert kinds == [machine.I2C, machine.I2C, machine.SoftI2C, machine.SoftI2C]
        assert board.i2c(0, 1) is board.i2c(0, 1)


def test_tls_starts_from_the_last_known_time_and_recovers_from_a_wild_one():
    with FakeBoard():
        from guardband_node.runtime.real_time_clock import RealTimeClock

    class Clocked:
        online = False

        def set_rtc(self, unix_s):
            self.unix_s = unix_s

    rig, board, made_s = Rig(), Clocked(), 1_700_000_000
    calendar = RealTimeClock(rig.node, board, board, made_s)
    assert board.unix_s == made_s
    rig.sync()
    calendar.update(0)
    assert board.unix_s == EPOCH_MS // 1000
    rig.node.shut_down(0)
    rig.reboot()
    calendar = RealTimeClock(rig.node, board, board, made_s)
    assert board.unix_s == EPOCH_MS // 1000
    calendar.update(180_000)
    assert board.unix_s == made_s + 180


def test_a_link_that_keeps_running_out_of_memory_gets_a_restart_but_not_at_once():
    def script(fake):
        fake.device.link.memory_failures = 10
        yield 1000
        fake.circuit.advance(3_600_000_000)
        yield 1000

    with FakeBoard() as fake:
        assert fake.boot(script(fake)) == "reset"
        assert fake.device.clock.uptime_ms() > 3_600_000
