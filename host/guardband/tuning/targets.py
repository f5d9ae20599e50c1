"""What a user means by a class's name or by NODE/CHANNEL."""

from guardband.config import Site
from guardband.config.values import suggest
from guardband.errors import UserError
from guardband.store.tolerances import Scope


def scope_of(site: Site, target: str) -> Scope:
    if target in site.classes:
        return target, None
    node, _, channel = target.partition("/")
    place = site.places.get((node, channel))
    if place is None:
        known = [*site.classes, *(p.path for p in site.places.values() if p.class_name)]
        raise UserError(
            f'the site has no class or channel "{target}"; {suggest(target, known)}', field="target"
        )
    if place.class_name is None:
        raise UserError(
            f"{target} only reports; give it a class in the site file first", field="target"
        )
    return place.class_name, place.path
