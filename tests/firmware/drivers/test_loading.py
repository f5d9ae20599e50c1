import re
import subprocess
import sys
import tomllib

from guardband_node import drivers, standby
from tests.support import micropython
from tests.support.needs import REPOSITORY
from tests.support.sensor_rig import Rig, value

MANUAL = (REPOSITORY / "docs" / "sensors.md").read_text(encoding="utf-8")


def test_only_the_drivers_in_use_are_loaded():
    loaded = micropython.run(
        "-c",
        "import sys; from tests.support.sensor_rig import Rig;"
        "Rig().driver({'type': 'ntc', 'pin': 34}); print(*sys.modules)",
    ).split()
    names = {name.rsplit(".", 1)[-1] for name in loaded if name.startswith("guardband_node.")}
    optional = {*drivers.types(), "adc", "ads1115_chip", "waveform", "standby", "sensor_adapter"}
    assert names & optional == {"ntc", "adc"}


def test_the_host_can_check_every_type_without_hardware_modules():
    script = (
        "import sys; from guardband_node import drivers;"
        "[__import__('guardband_node.drivers.' + kind) for kind in drivers.types()];"
        "assert not {'machine', 'onewire', 'micropython'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_manual_names_every_option_of_every_type():
    for kind in drivers.types():
        module = __import__(f"guardband_node.drivers.{kind}", fromlist=["OPTIONS"])
        assert [name for name in [kind, *module.OPTIONS] if f"`{name}`" not in MANUAL] == []


def test_the_manuals_examples_are_accepted():
    examples = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", MANUAL, re.S)))
    node = examples["nodes"]["pump-1"]
    for channel in node["channels"].values():
        drivers.check(channel["sensor"])
    for name, group in node["standby"].items():
        standby.check_standby({"name": name, **group}, name, ["flow-a", "flow-b"])


def test_the_manuals_new_driver_works_as_one_file(tmp_path, monkeypatch):
    (tmp_path / "contact.py").write_text(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1])
    monkeypatch.setattr(drivers, "__path__", [*drivers.__path__, str(tmp_path)])
    config = {"type": "contact", "pin": 27}
    rig = Rig()
    try:
        assert drivers.pins(config) == [(27, "input")]
        driver = rig.driver(config)
    finally:
        del sys.modules["guardband_node.drivers.contact"]
    assert value(driver) == 0
    rig.circuit.wire(27).drive(0)
    assert value(driver) == 1
