"""The mip package and the freeze manifest. To renew the first: `python -m` this module."""

import json
import os
from pathlib import Path

import pytest

from guardband.provision import bundle
from guardband.provision.ports import Port
from guardband.provision.repl import RawRepl
from guardband_node import VERSION
from tests.support.boards import mpremote, virtual_board
from tests.support.needs import REPOSITORY

PACKAGE = REPOSITORY / "package.json"
MANIFEST = REPOSITORY / "firmware" / "manifest.py"
FILES = bundle.sources(*bundle.PACKAGES)


def package_text():
    urls = [[path, file.relative_to(REPOSITORY).as_posix()] for path, file in FILES.items()]
    listed = ",\n".join(f"    {json.dumps(pair)}" for pair in urls)
    return f'{{\n  "version": "{VERSION}",\n  "urls": [\n{listed}\n  ]\n}}\n'


def test_the_mip_package_lists_the_present_files():
    assert PACKAGE.read_text() == package_text(), "run python -m tests.firmware.test_packaging"


def test_mip_installs_a_firmware_that_loads(tmp_path):
    with virtual_board(tmp_path) as board:
        mpremote(board, "mip", "install", "--target", "lib", PACKAGE)
        with RawRepl(Port(board.port)) as remote:
            remote.run("import guardband_node.runtime.boot as boot")
            assert "lib/guardband_node" in remote.value("boot.__file__")


@pytest.mark.parametrize("board_has_manifest", [True, False])
def test_the_manifest_freezes_the_present_files_beside_the_boards_own(board_has_manifest):
    frozen, included = {}, []

    def package(name, base_path="."):
        base = (MANIFEST.parent / base_path).resolve()
        frozen.update({p.relative_to(base).as_posix(): p for p in (base / name).rglob("*.py")})

    def include(path):
        if path.startswith("$(BOARD_DIR)") and not board_has_manifest:
            raise Exception(f"Error in manifest file: {path}: [Errno 2] No such file or directory")
        included.append(os.path.dirname(path))

    exec(MANIFEST.read_text(), {"package": package, "include": include})
    assert frozen == {path: Path(file).resolve() for path, file in FILES.items()}
    assert included == ["$(BOARD_DIR)" if board_has_manifest else "$(PORT_DIR)/boards"]


if __name__ == "__main__":
    PACKAGE.write_text(package_text())
