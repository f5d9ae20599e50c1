"""Copies files to a board, in an order that is safe to repeat after any interruption.

main.py is removed first and written last, so half a firmware never starts. Files are compared by
SHA-256, so a second run copies only what is missing. The node's state/ folder is left alone.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

from guardband.errors import UserError
from guardband.provision import Say, bundle
from guardband.provision.repl import BoardInfo, ConnectionLost, RawRepl

ATTEMPTS = 3
_MAIN, _SETTINGS, _STATE = "main.py", "settings.json", "state"
_FORMER_MAIN = "main.old.py"

_BOARD_HELPERS = """
import binascii, hashlib, os
def walk(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if is_folder:
        for name in os.listdir(path):
            yield from walk(path + '/' + name)
    yield path, is_folder
def digest(path):
    total = hashlib.sha256()
    with open(path, 'rb') as file:
        while piece := file.read(512):
            total.update(piece)
    return binascii.hexlify(total.digest()).decode()
def survey(*paths):
    return {p: None if is_folder else digest(p) for path in paths for p, is_folder in walk(path)}
def erase(path):
    for path, is_folder in list(walk(path)):
        (os.rmdir if is_folder else os.remove)(path)
"""


def put_firmware(
    repl: RawRepl, settings: dict[str, Any], check: Callable[[BoardInfo], None], say: Say
) -> tuple[RawRepl, BoardInfo, int]:
    """Returns an open connection, and how many files were copied. `check` may refuse the board.

    A running watchdog may restart the board during the copy. The board then has no main.py, so it
    starts no watchdog, and the next attempt continues where this one stopped.
    """
    attempts_left = ATTEMPTS
    while True:
        try:
            info = repl.board_info()
            check(info)
            say(f"Found {_describe(info)} on {repl.port}")
            return repl, info, install_node(repl, info, settings, say)
        except ConnectionLost:
            repl.close()
            if not (attempts_left := attempts_left - 1):
                raise
        except UserError:
            with repl, suppress(ConnectionLost):
                repl.restart()  # a board that was refused may be watching a machine
            raise
        except BaseException:
            repl.close()
            raise
        say("The board stopped answering; connecting again")
        repl = RawRepl(repl.port)


def _describe(info: BoardInfo) -> str:
    board = f"a virtual {info.virtual}" if info.virtual else info.description
    runtime = "MicroPython" if info.runtime == "micropython" else "CPython"
    return f"{board} ({runtime} {info.version[0]}.{info.version[1]})"


def install_node(repl: RawRepl, info: BoardInfo, settings: dict[str, Any], say: Say) -> int:
    """Returns how many firmware files were copied. Another node's state is erased."""
    files, main = bundle.firmware(settings, info.mpy), bundle.main_program()
    repl.run(_BOARD_HELPERS)
    former = repl.value(f"survey({_MAIN!r})").get(_MAIN)
    if info.node is None and former not in (None, _digest(main)):
        say(f"Keeping the board's own {_MAIN} as {_FORMER_MAIN}")
        repl.run(f"os.rename({_MAIN!r}, {_FORMER_MAIN!r})")
    repl.run(f"erase({_MAIN!r})")
    if info.node not in (None, settings["node"]):
        repl.run(f"erase({_STATE!r})")
    copied = mirror(repl, files, say)
    _replace(repl, _SETTINGS, json.dumps(settings, ensure_ascii=False).encode())
    _replace(repl, _MAIN, main)
    return copied


def mirror(repl: RawRepl, files: dict[str, bytes], say: Say) -> int:
    """Copy `files`, and delete all others in their packages: a stray .py would hide its .mpy."""
    folders = {str(folder): None for path in files for folder in PurePosixPath(path).parents[:-1]}
    wanted = folders | {path: _digest(content) for path, content in files.items()}
    survey = f"survey(*{[folder for folder in folders if '/' not in folder]!r})"
    repl.run(_BOARD_HELPERS)
    found = repl.value(survey)
    for path in found.keys() - wanted.keys():
        repl.run(f"erase({path!r})")
    for folder in sorted(folders.keys() - found.keys()):
        repl.run(f"os.mkdir({folder!r})")
    changed = {path: content for path, content in files.items() if found.get(path) != wanted[path]}
    if changed:
        size_kb = sum(map(len, changed.values())) / 1000
        say(f"Copying {len(changed)} of {len(files)} files ({size_kb:.0f} kB)")
    for path, content in changed.items():
        repl.write(path, content)
    found = repl.value(survey) if found != wanted else found
    if wrong := sorted(path for path in files if found.get(path) != wanted[path]):
        raise _damaged(wrong[0])
    return len(changed)


def _replace(repl: RawRepl, path: str, content: bytes) -> None:
    draft = path + ".new"
    repl.write(draft, content)
    if repl.value(f"digest({draft!r})") != _digest(content):
        raise _damaged(path)
    repl.run(f"os.rename({draft!r}, {path!r})")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _damaged(path: str) -> UserError:
    return UserError(f"{path} differs on the board after copying; try again, or with another cable")
