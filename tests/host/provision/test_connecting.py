"""Finding the board, and giving it MicroPython. Boot drives are folders here."""

import os
import struct
import subprocess
import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest
from esptool.targets import CHIP_DEFS
from serial.tools import list_ports

from guardband.errors import UserError
from guardband.provision import connecting, images, repl
from guardband.provision.node_settings import why_unreachable
from guardband.provision.ports import Port
from guardband.provision.repl import BoardInfo, RawRepl
from guardband_sim.board.process import PseudoTerminal
from tests.support.boards import plug_in, virtual_board, write_site
from tests.support.waiting import until

RP2040, ABSOLUTE, RP2350 = 0xE48BFF56, 0xE48BFF57, 0xE48BFF59
ESP_BOARDS = ("esp32", "esp32s3", "esp32c3")


def uf2(family, count=3):
    head = (0x0A324655, 0x9E5D5157, 0x2000)
    return b"".join(
        struct.pack("<8I476xI", *head, 0x10000000 + 256 * n, 256, n, count, family, 0x0AB16F30)
        for n in range(count)
    )


def esp(board, whole=True):
    """By esptool's own facts of the chip."""
    chip, content = CHIP_DEFS[board], bytearray(0x9000)
    content[0], content[12] = chip.ESP_IMAGE_MAGIC, chip.IMAGE_CHIP_ID
    if whole:
        struct.pack_into("2s", content, 0x8000 - chip.BOOTLOADER_FLASH_OFFSET, b"\xaa\x50")
    return bytes(content)


def image_file(folder, content):
    (folder / "image").write_bytes(content)
    return folder / "image"


def boot_drive(folder, name="RPI-RP2"):
    (folder / name).mkdir()
    (folder / name / "INFO_UF2.TXT").write_text(f"UF2 Bootloader v3.0\nBoard-ID: {name}\n")
    return folder / name


@pytest.fixture
def silent_port(tmp_path, monkeypatch):
    monkeypatch.setattr(repl, "PROMPT_TRIES", 1)
    monkeypatch.setattr(repl, "PROMPT_TIMEOUT_S", 0.1)
    terminal = PseudoTerminal(tmp_path / "silent")
    yield str(tmp_path / "silent")
    terminal.close()


def test_it_never_guesses_among_boards(flash, tmp_path, monkeypatch):
    write_site(tmp_path)
    assert "no board is plugged in" in flash().err
    plug_in(monkeypatch, [str(tmp_path / "a"), str(tmp_path / "b")])
    assert "several boards are plugged in" in flash().err
    plug_in(monkeypatch, [str(tmp_path / "a")], [boot_drive(tmp_path)])
    assert "several boards are plugged in" in flash().err


def test_another_port_never_stands_in_for_the_one_named(flash, tmp_path, monkeypatch):
    write_site(tmp_path, tmp_path / "unplugged")
    plug_in(monkeypatch, [str(tmp_path / "other")])
    assert "no such port" in flash().err


def test_the_ports_of_other_nodes_are_passed_over(monkeypatch):
    plug_in(monkeypatch, ["a", "b"])
    assert str(connecting.find_board("esp32", None, taken={"a"})) == "b"


def test_a_port_is_followed_by_its_serial_number(monkeypatch):
    listed = [SimpleNamespace(device=name, vid=1, serial_number=name * 4) for name in "ab"]
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    port = Port("a")
    listed[0].device = "c"
    assert port.locate() == "c"


@pytest.mark.parametrize(
    ("description", "chip"),
    [
        ("Raspberry Pi Pico W with RP2040", "RP2040"),
        ("Generic ESP32 module with ESP32", "ESP32"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32-S3", "ESP32S3"),
        ("Raspberry Pi Pico 2 W with RP2350-RISCV", "RP2350"),
    ],
)
def test_the_chip_is_read_from_the_boards_description(description, chip):
    assert (
        BoardInfo(description, (1, 28), 0, "", True, True, None, None, "micropython").chip == chip
    )


@pytest.mark.parametrize("host", ["127.0.0.1", "0.0.0.0", "::1", "LocalHost", "a.localhost."])
def test_a_broker_that_only_this_computer_reaches_will_not_do(host):
    assert "cannot reach" in why_unreachable({"mqtt": {"host": host}, "wifi": {"ssid": "a"}})


def test_a_real_board_is_refused_a_loopback_broker(flash, board, tmp_path, monkeypatch):
    info = RawRepl.board_info
    as_real = {"virtual": None, "description": "Raspberry Pi Pico W with RP2040"}
    monkeypatch.setattr(RawRepl, "board_info", lambda self: replace(info(self), **as_real))
    write_site(tmp_path)
    assert "cannot reach a broker at 127.0.0.1" in flash("--port", board.port).err
    assert not os.listdir(board.flash)


@pytest.mark.parametrize(
    ("board_name", "content", "problem"),
    [
        ("pico", b"", "not a UF2 image"),
        ("pico", b"<html>" * 200, "not a UF2 image"),
        ("pico", uf2(RP2350), "another chip"),
        ("pico", uf2(RP2040)[:-100], "incomplete"),
        ("pico2_w", uf2(RP2040), "another chip"),
        ("esp32", uf2(RP2040, 100), "not an ESP32 image"),
        ("esp32", esp("esp32s3"), "another chip"),
        ("esp32c3", esp("esp32c3", whole=False), "only an application"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_image_that_would_not_start_is_refused(tmp_path, board_name, content, problem):
    with pytest.raises(UserError, match=problem):
        images.read_image(image_file(tmp_path, content), board_name)


def test_a_pico_2_image_may_start_with_a_block_of_another_family(tmp_path):
    content = uf2(ABSOLUTE, 2)[:512] + uf2(RP2350)
    assert images.read_image(image_file(tmp_path, content), "pico2_w").content == content


def test_a_blank_pico_gets_the_image_and_then_the_firmware(
    flash, board, site_file, tmp_path, monkeypatch
):
    board.power_off()
    drive = boot_drive(tmp_path)
    plug_in(monkeypatch, lambda: [board.port] * os.path.exists(board.port), [drive])
    assert "download/RPI_PICO_W/" in flash().err

    def boot_rom():
        until(lambda: [path.read_bytes() for path in drive.glob("*.uf2")] == [uf2(RP2040)])
        board.power_on()

    threading.Thread(target=boot_rom, daemon=True).start()
    assert flash("--image", image_file(tmp_path, uf2(RP2040)), "--wait", 0).json["files_copied"]


def test_a_board_without_micropython_is_told_where_to_get_it(flash, tmp_path, silent_port):
    write_site(tmp_path, silent_port, board="esp32", sensor='{ type = "voltage", pin = 34 }')
    outcome = flash()
    assert outcome.code == 2
    assert "no MicroPython answers" in outcome.err
    assert "download/ESP32_GENERIC/" in outcome.err


@pytest.mark.parametrize("board_name", ESP_BOARDS)
def test_esptool_is_given_the_chips_address_and_erases_only_as_a_last_resort(
    board_name, tmp_path, silent_port, monkeypatch
):
    commands = []
    done = SimpleNamespace(returncode=0)
    monkeypatch.setattr(subprocess, "run", lambda line, **_: commands.append(line) or done)
    image = images.read_image(image_file(tmp_path, esp(board_name)), board_name)
    with pytest.raises(UserError, match=r"even with .*no MicroPython answers"):
        connecting.connect(Port(silent_port), board_name, image, print)
    assert ["--erase-all" in line for line in commands] == [False, True]
    assert int(commands[0][-2], 16) == CHIP_DEFS[board_name].BOOTLOADER_FLASH_OFFSET


def test_real_esptool_takes_the_command_and_its_failure_is_passed_on(tmp_path):
    image = images.read_image(image_file(tmp_path, esp("esp32")), "esp32")
    with pytest.raises(UserError, match=r"esptool failed on .*: Could not open"):
        images.write_esp(image, str(tmp_path / "unplugged"), erase=True)


@pytest.mark.parametrize(("version", "erasures"), [((1, 22), [False]), ((1, 28), [])])
def test_an_image_replaces_only_an_old_micropython(tmp_path, monkeypatch, version, erasures):
    info, written = RawRepl.board_info, []
    monkeypatch.setattr(
        RawRepl,
        "board_info",
        lambda self: replace(info(self), version=(1, 28) if written else version),
    )
    image = images.read_image(image_file(tmp_path, esp("esp32")), "esp32")
    with virtual_board(tmp_path, "esp32") as board:

        def write_esp(_image, _port, erase):
            until(lambda: "reset" in board.resets)
            written.append(erase)

        monkeypatch.setattr(images, "write_esp", write_esp)
        connecting.connect(Port(board.port), "esp32", image, print).close()
    assert written == erasures
