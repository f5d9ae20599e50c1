"""Store the series of a file in a site, which is created first if it does not exist."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import tomlkit

from guardband.config import Place, Site, build_site, load_site
from guardband.domain.durations import DAY_S
from guardband.errors import UserError
from guardband.history.formats.source import Progress, file_stem
from guardband.history.messages import quoted
from guardband.history.series import Series, SeriesChunk, SeriesFile
from guardband.importing.channels import match_channels
from guardband.importing.new_site import NewClass, new_site_tables
from guardband.importing.past_lives import past_lives
from guardband.store import Store, nodes, readings, records
from guardband.store.database import parse_url
from guardband.tuning.seeding import seed_class

# SQLite does not queue writers. A waiting daemon retries every 0.1 s, and gets the lock only if
# the import pauses for longer than that.
_PAUSE_S = 0.12
_PAUSE_INTERVAL_S = 2.0


@dataclass(frozen=True)
class ImportRequest:
    author: str
    now_ms: int
    into: Sequence[str] = ()  # each SERIES=NODE/CHANNEL, or NODE/CHANNEL for all series
    class_name: str | None = None
    ends_in_failure: bool = False
    time_unit_s: float | None = None  # for times that are ages
    new_class: NewClass = field(default_factory=NewClass)


@dataclass
class ImportResult:
    new_site: bool = False
    readings_added: int = 0
    readings_known: int = 0
    records_added: int = 0
    lives: int = 0
    class_name: str | None = None
    channels: dict[str, str] = field(default_factory=dict)  # NODE/CHANNEL, by series


def import_history(
    file: SeriesFile, site_file: Path, request: ImportRequest, progress: Progress | None = None
) -> ImportResult:
    as_lives = request.class_name is not None or not file.dated
    if request.into and as_lives:
        raise UserError("--into takes dated readings and no --class: lives belong to no channel")
    if not file.dated and request.time_unit_s is None:
        raise UserError(
            f"the times in {file.name} are not dates. Say how long one unit of them lasts, "
            "as in --time-unit 1h",
            field="time_unit",
        )
    result = ImportResult(new_site=not site_file.exists())
    if result.new_site:
        opening = _create_site(file, site_file, request, as_lives)
    else:
        opening = _open_site(file, site_file, request)
    with opening as (site, store):
        if as_lives:
            result.class_name = name = _class_name(site, request)
            wear_class, unit_s = site.wear_class(name), request.time_unit_s or 1.0
            lives = past_lives(file, wear_class, unit_s, request.ends_in_failure, progress)
            source = file_stem(file.name)
            result.lives = seed_class(
                site,
                store,
                name,
                lives,
                source=source,
                author=request.author,
                now_ms=request.now_ms,
            )
        else:
            places = match_channels(file, site, request.into)
            _check_dates(file, places, request.now_ms)
            result.channels = {series.name: place.path for series, place in places.items()}
            # Records come first. Without them, the tuner could read several lives as one.
            channel_ids = _add_records(file, site, store, places, request, result)
            _add_readings(store, file.chunks(progress), channel_ids, result)
    return result


@contextmanager
def _open_site(
    file: SeriesFile, path: Path, request: ImportRequest
) -> Iterator[tuple[Site, Store]]:
    site = load_site(path)
    if request.new_class != NewClass():
        file.log.note(f"{path} exists, so its own limits and costs apply")
    with Store.open(site.database_url) as store:
        yield site, store


@contextmanager
def _create_site(
    file: SeriesFile, path: Path, request: ImportRequest, as_lives: bool
) -> Iterator[tuple[Site, Store]]:
    """The files that are created here are removed again if the import fails."""
    unit_s = request.time_unit_s or 1
    tables = new_site_tables(file, request.new_class, request.class_name, as_lives, unit_s)
    if path.stem != "guardband":  # two sites in one folder must not share a database
        tables["site"]["database"] = f"{path.stem}.db"
    site = build_site(tables, path.absolute().parent)
    with ExitStack() as undo:
        try:
            with open(path, "x", encoding="utf-8", errors="replace") as out:
                undo.callback(path.unlink)
                out.write(tomlkit.dumps(tables))
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}", field="site") from None
        database = parse_url(site.database_url).database
        if not Path(str(database)).exists():
            for suffix in ("", "-wal", "-shm"):
                undo.callback(Path(f"{database}{suffix}").unlink, missing_ok=True)
        with Store.open(site.database_url) as store:
            yield site, store
        undo.pop_all()


def _class_name(site: Site, request: ImportRequest) -> str:
    if request.class_name is not None:
        return request.class_name
    if len(site.classes) != 1:
        known = ", ".join(site.classes) or "the site has none yet"
        raise UserError(f"give the class of these lives with --class ({known})", field="class")
    return next(iter(site.classes))


def _check_dates(file: SeriesFile, places: dict[Series, Place], now_ms: int) -> None:
    for series in places:
        for time_s in (series.first_time, series.last_time):
            if not 0 <= round(time_s * 1000) <= now_ms + DAY_S * 1000:
                raise UserError(
                    f"{file.name}: {quoted(series.name)} has a reading at "
                    f"{file.format_time(time_s)}, "
                    f"{'before 1970' if time_s < 0 else 'in the future'}. Check the logger's "
                    "clock and --date-order"
                )


def _add_records(
    file: SeriesFile,
    site: Site,
    store: Store,
    places: dict[Series, Place],
    request: ImportRequest,
    result: ImportResult,
) -> dict[Series, int]:
    """Record the end of each life, and return each series' channel id."""
    ends = _life_ends(places, request.ends_in_failure)
    with store.write() as connection:
        nodes.register(connection, {name: node.channels for name, node in site.nodes.items()})
        ids = nodes.channel_ids(connection)
        for (at_ms, _), ended in ends.items():
            entry = records.Entry(
                kind=records.FAILURE if request.ends_in_failure else records.SERVICE,
                at_ms=at_ms,
                channel_ids=tuple(ids[place.key] for place in ended),
                author=request.author,
                note=f"Imported from {Path(file.name).name}",
            )
            result.records_added += records.add_if_new(connection, entry, request.now_ms)
    return {series: ids[place.key] for series, place in places.items()}


def _life_ends(places: dict[Series, Place], failed: bool) -> dict[tuple[int, str], list[Place]]:
    """The channels whose lives end, by time and asset.

    Series that share a channel are its successive lives. The last one goes on, unless it failed.
    """
    by_channel: dict[tuple[str, str], list[Series]] = {}
    for series in sorted(places, key=lambda series: series.first_time):
        by_channel.setdefault(places[series].key, []).append(series)
    ends: dict[tuple[int, str], list[Place]] = {}
    for lives in by_channel.values():
        place = places[lives[0]]
        for earlier, later in pairwise(lives):
            if later.first_time <= earlier.last_time:
                raise UserError(
                    f"{quoted(earlier.name)} and {quoted(later.name)} overlap in time, so both "
                    f"cannot go into {place.path}. Choose with --value or --into SERIES=CHANNEL",
                    field="into",
                )
        for life in lives if failed else lives[:-1]:
            # Just after the last reading, which belongs to the life that ends.
            ends.setdefault((round(life.last_time * 1000) + 1, place.asset), []).append(place)
    return ends


def _add_readings(
    store: Store,
    chunks: Iterator[SeriesChunk],
    channel_ids: dict[Series, int],
    result: ImportResult,
) -> None:
    last_pause_s = time.monotonic()
    for chunk in chunks:
        if chunk.series not in channel_ids:
            continue
        at_ms = np.round(chunk.times * 1000).astype(np.int64)
        added = readings.add_missing(store, channel_ids[chunk.series], at_ms, chunk.values)
        result.readings_added += added
        result.readings_known += len(at_ms) - added
        if store.is_sqlite and time.monotonic() - last_pause_s > _PAUSE_INTERVAL_S:
            time.sleep(_PAUSE_S)
            last_pause_s = time.monotonic()
