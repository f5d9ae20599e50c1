from pathlib import Path

import pytest

from guardband.errors import UserError
from guardband.provision import bundle
from guardband_node import boards, drivers
from tests.support import micropython
from tests.support.node_rig import given_settings

ARCHITECTURES = {"armv6m": 4, "armv7emsp": 7, "xtensawin": 10, "rv32imc": 11}
KERNELS = "guardband_node/waveform/kernels.py"
# The example of the manual of release 0.1.0, which had no `Sensor` class.
DUCK_TYPED_DRIVER = """
from guardband_node.drivers.parts import options

OPTIONS = {"pin": options.pin("input")}

class Contact:
    gain, offset = 1, 0

    def __init__(self, pin):
        self._pin = pin

    def read(self):
        return 1 - self._pin.value()

def create(config, board):
    return Contact(board.input(config["pin"]))
"""
AT_THE_PROMPT = """
from guardband_node import Folder, Node, Storage, drivers, settings

class BoardAndPin:
    input = lambda self, number: self
    value = lambda self: 0

checked = settings.check(GIVEN)
sensor = drivers.create(checked["channels"][0]["sensor"], BoardAndPin())
node = Node(checked, {"x": sensor}, Storage(Folder("state")), 1)
node.step(0)
print(node.sampler.inputs[0].value(), node.channel_set.channels[0].verdict, drivers.types())
"""


def mpy(architecture, version=6, sub_version=3):
    return ARCHITECTURES[architecture] << 10 | sub_version << 8 | version


def files_for(*sensors):
    return bundle.firmware({"channels": [{"sensor": sensor} for sensor in sensors]}, 0)


def run(files, code, folder):
    """What `code` prints on a board that holds only these files."""
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return micropython.run("-c", f"import sys; sys.path[:] = ['', '.frozen']\n{code}", cwd=folder)


def drivers_for(*sensors):
    files = files_for(*sensors)
    names = {Path(path).stem for path in files if path.startswith("guardband_node/drivers/")}
    return names & {*drivers.types(), "adc", "ads1115_chip"}


def test_only_the_drivers_in_use_are_copied():
    assert drivers_for(None) == set()
    assert drivers_for({"type": "ds18b20"}, {"type": "pulse"}) == {"ds18b20", "pulse"}
    assert drivers_for({"type": "ntc", "ads1115": None}) == {"ntc", "adc"}
    assert drivers_for({"type": "ntc", "ads1115": {"sda": 4}}) == {"ntc", "adc", "ads1115_chip"}
    assert KERNELS not in files_for({"type": "voltage"})


@pytest.mark.parametrize("kind", drivers.types())
def test_each_driver_loads_from_its_own_bundle(kind, tmp_path):
    code = f"import guardband_node.drivers.{kind} as driver; print(driver.__file__)"
    assert run(files_for({"type": kind}), code, tmp_path).startswith("guardband_")


def test_a_driver_written_for_the_first_release_runs_on_a_flashed_node(tmp_path, monkeypatch):
    source = tmp_path / "contact.py"
    source.write_text(DUCK_TYPED_DRIVER)
    sources = bundle.sources(*bundle.PACKAGES) | {"guardband_node/drivers/contact.py": source}
    monkeypatch.setattr(bundle, "sources", lambda *_: sources)
    given = given_settings(channels=[{"name": "x", "sensor": {"type": "contact", "pin": 27}}])
    desktop_mpy = int(micropython.run("-c", "import sys; print(sys.implementation._mpy)"))
    printed = run(bundle.firmware(given, desktop_mpy), f"GIVEN = {given}{AT_THE_PROMPT}", tmp_path)
    assert printed == "1 ok ['contact']\n"


@pytest.mark.parametrize("board", boards.NAMES)
def test_native_code_is_for_the_architecture_that_the_board_names(board):
    architecture = boards.facts(board).ARCHITECTURE
    source = {KERNELS: bundle.sources("guardband_node")[KERNELS]}
    (content,) = bundle.compiled(source, mpy(architecture)).values()
    assert content[2] >> 2 & 0xF == ARCHITECTURES[architecture]


@pytest.mark.parametrize("other", [{"version": 7}, {"sub_version": 2}])
def test_a_board_that_could_not_load_the_files_is_refused(other):
    source = {KERNELS: bundle.sources("guardband_node")[KERNELS]}
    with pytest.raises(UserError, match="install the mpy-cross of the board's"):
        bundle.compiled(source, mpy("armv6m", **other))
