"""Which channel each imported series belongs to, and a first site file for those that have none."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from guardband.config import Place, Site
from guardband.config.nodes import MAX_CHANNELS
from guardband.config.site import FORMAT_VERSION
from guardband.config.values import suggest
from guardband.domain.durations import YEAR_S, format_duration
from guardband.errors import UserError
from guardband.history.cells import fold_name
from guardband.history.formats.source import stem
from guardband.history.messages import quoted
from guardband.history.parsing.roles import is_value_name
from guardband.history.series import Series, SeriesFile
from guardband_protocol.topics import MAX_NODE_LETTERS

MAX_NEW_CHANNELS = 5000
_MAX_CHANNEL_LETTERS = 60


@dataclass(frozen=True)
class NewClass:
    """What the user says of the class in a new site file."""

    main_limit: float | None = None
    falling: bool = False
    preventive_cost: float | None = None
    failure_cost: float | None = None


def _slugs(names: Sequence[str], letters: int) -> dict[str, str]:
    """Names fit for a node. A checksum keeps apart those that lose too much on the way."""
    full = {}
    for name in names:
        bare = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
        full[name] = "-".join(re.findall(r"[^\W_]+", bare.casefold()))
    counts = Counter(full.values())
    slugs = {}
    for name, slug in full.items():
        if counts[slug] > 1 or not slug.isascii() or not 0 < len(slug) <= letters:
            start = "-".join(re.findall(r"[a-z0-9]+", slug))[: letters - 9]
            slug = f"{start}-{zlib.crc32(name.encode(errors='replace')):08x}".lstrip("-")
        slugs[name] = slug
    return slugs


def channel_names(names: Sequence[str]) -> dict[str, str]:
    return _slugs(names, _MAX_CHANNEL_LETTERS)


def _own_keys(file: SeriesFile) -> dict[Series, tuple[str, str]]:
    """A node for each unit and a channel for each column; or one node, named after the file."""
    names = {}
    for series in file.series:
        if file.wide:
            names[series] = (series.column, "value")
        elif series.unit and not is_value_name(series.column):
            names[series] = (series.unit, series.column)
        else:
            names[series] = (stem(file.name), series.name)
    nodes = _slugs([node for node, _ in names.values()], MAX_NODE_LETTERS - 4)
    channels = channel_names([channel for _, channel in names.values()])
    keys = {}
    filled: Counter[str] = Counter()
    for series, (node, channel) in names.items():
        overflow = filled[node] // MAX_CHANNELS
        keys[series] = (nodes[node] + f"_{overflow + 1}" * bool(overflow), channels[channel])
        filled[node] += 1
    return keys


def find_places(file: SeriesFile, site: Site, into: Sequence[str]) -> dict[Series, Place]:
    """As --into says, or else by name. Series without a channel are left out, aloud."""
    places = _as_told(file, site, into) if into else _by_name(file, site)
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


def _as_told(file: SeriesFile, site: Site, into: Sequence[str]) -> dict[Series, Place]:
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


def _by_name(file: SeriesFile, site: Site) -> dict[Series, Place]:
    known: dict[str, set[tuple[str, str]]] = {}
    for key, place in site.places.items():
        for name in (place.path, f"{place.asset} {place.name}", place.name, place.node):
            known.setdefault(fold_name(name), set()).add(key)
    places = {}
    for series, own in _own_keys(file).items():
        node, _, channel = series.name.removeprefix("'").partition("/")  # as `export` writes it
        names = (f"{series.unit} {series.column}", series.name)
        fits = [{key} & site.places.keys() for key in ((node, channel), own)]
        fits += [known.get(fold_name(name), set()) for name in names]
        if keys := next((keys for keys in fits if len(keys) == 1), None):
            places[series] = site.places[min(keys)]
    return places


def new_site(
    file: SeriesFile, wear: NewClass, class_name: str | None, lives: bool, step_s: float
) -> dict[str, Any]:
    """The tables of a site file. The first column that varies wears; the others report."""
    first = next((series for series in file.series if series.least < series.most), file.series[0])
    wearing = [series for series in file.series if file.wide or series.column == first.column]
    columns = channel_names(["value"] if file.wide else [series.column for series in file.series])
    own = columns["value" if file.wide else first.column]
    others = [name for name in columns.values() if name != own]
    class_name = class_name or own
    tables: dict[str, Any] = {"version": FORMAT_VERSION, "site": {"name": stem(file.name)}}
    if classed := lives or wear != NewClass():
        tables["classes"] = {class_name: _new_class(wearing, wear)}
    else:
        file.log.note("The channels have no class yet, so nothing is learned from them")
    if period := _period(wearing, step_s):
        file.log.note(
            f"The new site samples as often as the file does (period = {period['period']}). "
            "Shorten that if a node must notice a fault sooner"
        )
    if lives:
        if others:
            tables["classes"][class_name]["inputs"] = others
        channels = {name: {"class": class_name} if name == own else {} for name in columns.values()}
        channels = {name: channel | period for name, channel in channels.items()}
        return tables | {"nodes": {"node-1": {"channels": channels}}}
    if len(file.series) > MAX_NEW_CHANNELS:
        raise UserError(
            f"{file.name} has {len(file.series):,} series, and a new site takes at most "
            f"{MAX_NEW_CHANNELS:,}. Choose some with --value, or import them as lives with --class"
        )
    nodes: dict[str, Any] = {}
    members = set(wearing) if classed else set()
    for series, (node, channel) in _own_keys(file).items():
        entry = nodes.setdefault(node, {"channels": {}})
        entry["channels"][channel] = {"class": class_name} if series in members else {}
        entry["channels"][channel] |= _period([series], step_s)
    return tables | {"nodes": nodes}


def _period(series: list[Series], step_s: float) -> dict[str, str]:
    """The data's own pace, as far as a node can keep it. Votes and smoothing count in readings."""
    spacings_s = [each.spacing * step_s for each in series if each.spacing]
    if not spacings_s:
        return {}
    return {"period": format_duration(min(max(median(spacings_s), 0.001), YEAR_S))}


def _new_class(wearing: list[Series], wear: NewClass) -> dict[str, Any]:
    if wear.preventive_cost is None or wear.failure_cost is None:
        raise UserError("a new site's class needs --preventive-cost and --failure-cost")
    table: dict[str, Any] = {"nominal": float(f"{median(s.first_value for s in wearing):.6g}")}
    if wear.main_limit is not None:
        if (wear.main_limit < table["nominal"]) != wear.falling:
            raise UserError(
                f"the readings start near {table['nominal']:g}, already past --main-limit "
                f"{wear.main_limit:g}. Give --falling if, and only if, they fall with wear"
            )
        table["main_limit"] = wear.main_limit
    else:
        rise = sum(series.most + series.least - 2 * series.first_value for series in wearing)
        table["direction"] = "falling" if wear.falling or rise < 0 else "rising"
    return table | {"preventive_cost": wear.preventive_cost, "failure_cost": wear.failure_cost}
