"""What is flashed is rewritten first. It must behave exactly as its source does."""

import re

import pytest

from guardband.provision import bundle
from guardband.provision.shrinking.pipeline import shrink
from tests.support import micropython
from tests.support.needs import REPOSITORY

SUITES = (
    "tests.firmware.core.portable_decisions",
    "tests.firmware.links.portable_mqtt_session",
    "tests.firmware.node.portable_loss_bound",
    "tests.firmware.node.portable_node",
    "tests.firmware.backlog.portable_backlog",
    "tests.firmware.portable_sensor_adapter",
    "tests.firmware.portable_voting_and_standby",
    "tests.firmware.settings.portable_settings",
)
SUPPORT = ("tests.support.node_rig", "tests.support.portable")
BASE = """
LIMIT, NAME = -3, "a name of some length"
HALF = 0.5
class Base:
    def __init__(self):
        self._kept = 1
    def kept(self):
        return self._kept
def text(value, where="here"):
    return f"{{{value!r}}} is {where:>6}, or {LIMIT ** 2}: {dict(a=HALF)['a']}"
def for_the_host():
    pass
"""
CHILD = """
from p import base
from p.base import NAME, Base
class Child(Base):
    def __init__(self):
        super().__init__()
        self._own, self._by_name = 2, 3
def show(child):
    text = base.text(NAME, where="there")
    print(text, child.kept(), child._own, getattr(child, "_by_name"))
"""
MAIN = "from p.child import Child, show\nshow(Child())"


def run(program, folder):
    """What the module `main` prints. Every module becomes a package, which may then hold others."""
    for module, text in program.items():
        path = folder.joinpath(*module.split("."), "__init__.py")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    code = f"import sys; sys.path[:] = ['', '.frozen', '{REPOSITORY}/sim']; import main"
    return micropython.run("-c", code, heap="8M", cwd=folder)


def shrunk(program, merged):
    return shrink({module: text.encode() for module, text in program.items()}, merged)


def test_names_that_could_meet_stay_apart(tmp_path):
    program = {"p": "", "p.base": BASE, "p.child": CHILD, "main": MAIN}
    small = shrunk(program, {"p": {"p", "p.base", "p.child"}})
    assert set(small) == {"p", "main"}
    assert not any(word in small["p"] for word in ("LIMIT", "for_the_host", "_kept"))
    printed = "{'a name of some length'} is  there, or 9: 0.5 1 2 3\n"
    assert run(small, tmp_path / "small") == run(program, tmp_path / "whole") == printed


def test_a_package_may_export_a_name_of_one_of_its_modules(tmp_path):
    program = {
        "p": "",
        "p.base": BASE,
        "p.child": CHILD,
        "p.face": "from p.base import text\n__all__ = ['text']",
        "p.other": "def text(): return 'other'",
        "main": "from p import face, other\nprint(face.text(1), other.text())",
    }
    small = shrunk(program, {"p": set(program) - {"main"}})
    assert "__all__" not in small["p"]
    assert run(small, tmp_path / "small") == run(program, tmp_path / "whole")


def test_what_cannot_be_merged_safely_is_refused():
    program = {"p": "", "p.base": BASE, "main": "from p import base\nprint(base)"}
    with pytest.raises(ValueError, match="used as more than a module"):
        shrunk(program, {"p": {"p", "p.base"}})


def test_the_firmwares_own_tests_pass_when_they_are_shrunk_with_it(tmp_path):
    program = {
        path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): file.read_bytes()
        for path, file in bundle.sources(*bundle.PACKAGES).items()
    }
    calls = []
    for module in SUITES + SUPPORT:
        program[module] = (REPOSITORY / f"{module.replace('.', '/')}.py").read_bytes()
        names = re.findall(r"^def (test_\w+)", program[module].decode(), re.MULTILINE)
        calls += [f"from {module} import {name}\n{name}()" for name in names]
    program["main"] = "\n".join([*calls, "print('passed')"]).encode()
    assert len(calls) > 50
    assert run(bundle.shrunk_program(tuple(program.items()), True), tmp_path) == "passed\n"
