"""Which channel each imported series belongs to, and the names of new nodes and channels."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence

from guardband.config import Place, Site
from guardband.config.values import suggest
from guardband.errors import UserError
from guardband.history.cells import fold_name
from guardband.history.formats.source import file_stem
from guardband.history.messages import quoted
from guardband.history.parsing.columns import is_generic_name
from guardband.history.series import Series, SeriesFile
from guardband_node.settings import MAX_CHANNELS
from guardband_protocol.topics import MAX_NODE_CHARS


def match_channels(file: SeriesFile, site: Site, into: Sequence[str]) -> dict[Series, Place]:
    """As --into says, or else by name. Series without a channel are left out, with a note."""
    places = _match_as_given(file, site, into) if into else _match_by_name(file, site)
    left = [quoted(series.name) for series in file.series if series not in places]
    listed = ", ".join(left[:10]) + ", ..." * (len(left) > 10)
    if not places:
        raise UserError(
            f"no channel of the site is named like {listed}. Say where each goes with "
            "--into SERIES=NODE/CHANNEL, or start a new site with --site NEW.toml",
            field="into",
        )
    if left:
        file.log.note(f"Series left out, as they have no channel: {listed}")
    return places


def _match_as_given(file: SeriesFile, site: Site, into: Sequence[str]) -> dict[Series, Place]:
    by_name = {series.name: series for series in file.series}
    places: dict[Series, Place] = {}
    for pair in into:
        name, _, target = pair.rpartition("=")
        found = site.find(target)
        if len(found) > 1:
            paths = ", ".join(place.path for place in found[:10])
            raise UserError(f"--into takes one channel, and {target} has {paths}", field="into")
        if name and name not in by_name:
            hint = suggest(name, by_name)
            raise UserError(f"{file.name} has no series {quoted(name)}; {hint}", field="into")
        places |= dict.fromkeys([by_name[name]] if name else file.series, found[0])
    return places


def _match_by_name(file: SeriesFile, site: Site) -> dict[Series, Place]:
    known: dict[str, set[tuple[str, str]]] = {}
    for key, place in site.places.items():
        for name in (place.path, f"{place.asset} {place.name}", place.name, place.node):
            known.setdefault(fold_name(name), set()).add(key)
    places = {}
    for series, default in default_channels(file).items():
        node, _, channel = series.name.removeprefix("'").partition("/")  # as `export` writes it
        names = (f"{series.unit} {series.column}", series.name)
        matches = [{key} & site.places.keys() for key in ((node, channel), default)]
        matches += [known.get(fold_name(name), set()) for name in names]
        if keys := next((keys for keys in matches if len(keys) == 1), None):
            places[series] = site.places[min(keys)]
    return places


def default_channels(file: SeriesFile) -> dict[Series, tuple[str, str]]:
    """A node for each unit and a channel for each column; or one node, named after the file."""
    names = {}
    for series in file.series:
        if file.wide:
            names[series] = (series.column, "value")
        elif series.unit and not is_generic_name(series.column):
            names[series] = (series.unit, series.column)
        else:
            names[series] = (file_stem(file.name), series.name)
    # The channels beyond a node's maximum go to further nodes, named with a suffix such as "_2".
    nodes = slugs([node for node, _ in names.values()], MAX_NODE_CHARS - 4)
    channels = slugs([channel for _, channel in names.values()])
    keys = {}
    counts: Counter[str] = Counter()
    for series, (node, channel) in names.items():
        overflow = counts[node] // MAX_CHANNELS
        keys[series] = (nodes[node] + f"_{overflow + 1}" * bool(overflow), channels[channel])
        counts[node] += 1
    return keys


def slugs(names: Sequence[str], max_chars: int = 60) -> dict[str, str]:
    """Names that a node accepts. One that is not unique, ASCII and short gets a checksum."""
    full = {}
    for name in names:
        decomposed = unicodedata.normalize("NFKD", name)
        unaccented = "".join(char for char in decomposed if not unicodedata.combining(char))
        full[name] = "-".join(re.findall(r"[^\W_]+", unaccented.casefold()))
    counts = Counter(full.values())
    short = {}
    for name, slug in full.items():
        if counts[slug] > 1 or not slug.isascii() or not 0 < len(slug) <= max_chars:
            start = "-".join(re.findall(r"[a-z0-9]+", slug))[: max_chars - 9]
            slug = f"{start}-{zlib.crc32(name.encode(errors='replace')):08x}".lstrip("-")
        short[name] = slug
    return short
