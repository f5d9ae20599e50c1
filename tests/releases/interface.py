"""The public names of this checkout, as sorted lines that a later release may only add to."""

import inspect

import httpx
from typer.main import get_command

import guardband
from guardband.cli.main import COMMANDS, build_app
from guardband.daemon.runner import Daemon
from guardband.daemon.tasks import standard_tasks
from guardband.web.server import Dashboard
from tests.support.dashboard import pump_site


def public_names(scratch):
    lines = {*_python(guardband), *_python(guardband.plan), *_routes(scratch)}
    for name in COMMANDS:
        lines.update(_flags(f"guardband {name}", get_command(build_app(name)).commands[name]))
    return sorted(lines)


def _flags(path, command):
    yield path
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{path} {name}", inner)


def _python(package):
    for name in package.__all__:
        value, path = getattr(package, name), f"{package.__name__}.{name}"
        yield path
        if callable(value):
            for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                by_place = parameter.kind is not parameter.KEYWORD_ONLY
                yield f"{path}({parameter.name})" + (f" at {place}" if by_place else "")


def _routes(scratch):
    [dashboard] = [each for each in standard_tasks() if isinstance(each, Dashboard)]
    with Daemon(pump_site(scratch, "routes.db"), tasks=[dashboard]):
        address = dashboard.url.rstrip("/") + "/api/v1/openapi.json"
        paths = httpx.get(address, timeout=60, trust_env=False).json()["paths"]
    for path, methods in paths.items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            yield from (
                f"{method.upper()} {path}?{parameter['name']}"
                for parameter in operation.get("parameters", ())
                if parameter["in"] == "query"
            )
