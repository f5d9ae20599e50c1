"""Checks across tables: every name that is referred to must exist."""

from graphlib import CycleError, TopologicalSorter

from guardband.config.site import Place, Site
from guardband.config.values import WrongKey, suggest


def check_references(site: Site) -> None:
    ports: dict[str, str] = {}
    for name, node in site.nodes.items():
        _check_asset(site, node.asset, ("nodes", name, "asset"))
        if node.serial_port and ports.setdefault(node.serial_port, name) != name:
            raise WrongKey(
                ("nodes", name, "serial_port"),
                f"is also the port of {ports[node.serial_port]}; give each node its own",
            )
    for place in site.places.values():
        key = ("nodes", place.node, "channels", place.name)
        _check_asset(site, place.channel.asset, (*key, "asset"))
        _check_class(site, place, key)
    _check_upstream(site)


def _check_asset(site: Site, asset: str | None, key: tuple[str, ...]) -> None:
    if asset is not None and asset not in site.assets:
        raise WrongKey(key, _undeclared("assets", asset, list(site.assets)))


def _undeclared(section: str, name: str, known: list[str]) -> str:
    return f'is "{name}", which is not under [{section}]; add it there, or {suggest(name, known)}'


def _check_class(site: Site, place: Place, key: tuple[str, ...]) -> None:
    if place.class_name is None:
        return
    wear_class = site.classes.get(place.class_name)
    if wear_class is None:
        raise WrongKey(
            (*key, "class"), _undeclared("classes", place.class_name, list(site.classes))
        )
    channels = site.nodes[place.node].channels
    for needed in wear_class.required_channels:
        if needed not in channels:
            raise WrongKey(
                (*key, "class"),
                f'is "{place.class_name}", which also reads a channel "{needed}" that this node '
                f"lacks; add it, or {suggest(needed, channels)}",
            )
    if bounds := place.channel.plausible:
        for value in (wear_class.nominal, *wear_class.main_limits.values()):
            if not bounds[0] <= value <= bounds[1]:
                raise WrongKey(
                    (*key, "plausible"),
                    f"must include nominal and the main limit, and {value:g} is outside; widen it",
                )


def _check_upstream(site: Site) -> None:
    upstream = {
        place.key: [other.key for other in site.upstream_of(place)]
        for place in site.places.values()
        if place.channel.upstream
    }
    try:
        TopologicalSorter(upstream).prepare()
    except CycleError as error:
        circle = error.args[1]
        path = ", ".join("/".join(key) for key in circle[:8])
        raise WrongKey(
            ("nodes", circle[0][0], "channels", circle[0][1], "upstream"),
            f"forms a circle ({path}); remove one link",
        ) from None
