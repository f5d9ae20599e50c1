"""Start a site from old history, or add history to a site. Doing so again adds nothing twice.

Dated series become the readings of channels. Units that are whole lives, which need no dates,
become the past lives of a class.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import tomlkit

from guardband.config import Place, Site, build_site, load_site
from guardband.errors import UserError
from guardband.history.formats.source import Progress, stem
from guardband.history.messages import quoted
from guardband.history.series import Piece, Series, SeriesFile
from guardband.importing.lives import past_lives
from guardband.importing.places import NewClass, find_places, new_site
from guardband.store import Store, backfill, nodes, records
from guardband.store.database import parse_url
from guardband.tuning.seeding import seed_class

_DAY_MS = 86_400_000
# SQLite keeps no queue: a waiting daemon tries every 0.1 s, and gets in only if we pause.
_TURN_S = 2.0
_PAUSE_S = 0.12


@dataclass(frozen=True)
class Request:
    author: str
    into: Sequence[str] = ()  # each SERIES=NODE/CHANNEL, or NODE/CHANNEL for all series
    class_name: str | None = None
    ends_in_failure: bool = False
    step_s: float | None = None  # how long one unit of undated time lasts
    new_class: NewClass = field(default_factory=NewClass)


@dataclass
class Outcome:
    new_site: bool = False
    readings_added: int = 0
    readings_known: int = 0
    records_added: int = 0
    lives: int = 0
    class_name: str | None = None
    channels: dict[str, str] = field(default_factory=dict)  # NODE/CHANNEL, by series


def import_history(
    file: SeriesFile, path: Path, request: Request, now_ms: int, progress: Progress | None = None
) -> Outcome:
    as_lives = request.class_name is not None or not file.dated
    if request.into and as_lives:
        raise UserError("--into takes dated readings and no --class: lives belong to no channel")
    if not file.dated and request.step_s is None:
        raise UserError(
            f"the times in {file.name} are not dates. Say how long one unit of them lasts, "
            "as in --time-unit 1h",
            field="time_unit",
        )
    outcome = Outcome(new_site=not path.exists())
    with _site_and_store(file, path, request, as_lives) as (site, store):
        if as_lives:
            outcome.class_name = name = _class_name(site, request)
            lives = past_lives(
                file, site.classes[name], request.step_s or 1.0, request.ends_in_failure, progress
            )
            outcome.lives = seed_class(
                site,
                store,
                name,
                lives,
                source=stem(file.name),
                author=request.author,
                now_ms=now_ms,
            )
            return outcome
        places = find_places(file, site, request.into)
        _check_dates(file, places, now_ms)
        ends = _ends(places, request.ends_in_failure)
        outcome.channels = {series.name: place.path for series, place in places.items()}
        with store.write() as connection:
            nodes.register(connection, {name: node.channels for name, node in site.nodes.items()})
            ids = nodes.channel_ids(connection)
            # The ends come first: without them, the tuner could take several lives for one.
            for (kind, at_ms, _), ended in ends.items():
                entry = records.Entry(
                    kind=kind,
                    at_ms=at_ms,
                    channel_ids=tuple(ids[place.key] for place in ended),
                    author=request.author,
                    note=f"Imported from {Path(file.name).name}",
                )
                outcome.records_added += backfill.add_record(connection, entry, now_ms)
        channel_ids = {series: ids[place.key] for series, place in places.items()}
        _add_readings(store, file.pieces(progress), channel_ids, outcome)
    return outcome


def _add_readings(
    store: Store, pieces: Iterator[Piece], channel_ids: dict[Series, int], outcome: Outcome
) -> None:
    paused_s = time.monotonic()
    for piece in pieces:
        if piece.series not in channel_ids:
            continue
        at_ms = np.round(piece.times * 1000).astype(np.int64)
        added = backfill.add_readings(store, channel_ids[piece.series], at_ms, piece.values)
        outcome.readings_added += added
        outcome.readings_known += len(at_ms) - added
        if store.is_sqlite and time.monotonic() - paused_s > _TURN_S:
            time.sleep(_PAUSE_S)
            paused_s = time.monotonic()


@contextmanager
def _site_and_store(
    file: SeriesFile, path: Path, request: Request, as_lives: bool
) -> Iterator[tuple[Site, Store]]:
    """The site, written first if it is new. Whatever is made here goes again if the block fails."""
    with ExitStack() as undo:
        is_new = not path.exists()
        if not is_new:
            site = load_site(path)
            if request.new_class != NewClass():
                file.log.note(f"{path} exists, so its own limits and costs stand")
        else:
            tables = new_site(
                file, request.new_class, request.class_name, as_lives, request.step_s or 1
            )
            if path.stem != "guardband":  # two sites in one folder must not share a database
                tables["site"]["database"] = f"{path.stem}.db"
            site = build_site(tables, path.absolute().parent)
            try:
                with open(path, "x", encoding="utf-8", errors="replace") as out:
                    undo.callback(path.unlink)
                    out.write(tomlkit.dumps(tables))
            except OSError as error:
                raise UserError(f"cannot write {path}: {error.strerror}", field="site") from None
        url = parse_url(site.database_url)
        # Only with a new site file: a daemon may be about to share any other database.
        if is_new and not Path(str(url.database)).exists():
            for suffix in ("", "-wal", "-shm"):
                undo.callback(Path(f"{url.database}{suffix}").unlink, missing_ok=True)
        with Store.open(site.database_url) as store:
            yield site, store
        undo.pop_all()


def _ms(time_s: float) -> int:
    return round(time_s * 1000)


def _check_dates(file: SeriesFile, places: dict[Series, Place], now_ms: int) -> None:
    for series in places:
        for time_s in (series.first, series.last):
            if not 0 <= _ms(time_s) <= now_ms + _DAY_MS:
                raise UserError(
                    f"{file.name}: {quoted(series.name)} has a reading at {file.format_time(time_s)}, "
                    f"{'before 1970' if time_s < 0 else 'in the future'}. Check the logger's "
                    "clock and --date-order"
                )


def _ends(places: dict[Series, Place], failed: bool) -> dict[tuple[str, int, str], list[Place]]:
    """The channels whose lives end, by kind, time and asset.

    Series that share a channel are its successive lives: a service parts each from the next.
    """
    by_channel: dict[tuple[str, str], list[Series]] = {}
    for series in sorted(places, key=lambda series: series.first):
        by_channel.setdefault(places[series].key, []).append(series)
    ends: dict[tuple[str, int, str], list[Place]] = {}
    for lives in by_channel.values():
        place = places[lives[0]]
        for earlier, later in pairwise(lives):
            if later.first <= earlier.last:
                raise UserError(
                    f"{quoted(earlier.name)} and {quoted(later.name)} overlap in time, so both "
                    f"cannot go into {place.path}. Choose with --value or --into SERIES=CHANNEL",
                    field="into",
                )
        for life in lives if failed else lives[:-1]:
            # Just after the last reading, which belongs to the life that ends.
            key = (records.FAILURE if failed else records.SERVICE, _ms(life.last) + 1, place.asset)
            ends.setdefault(key, []).append(place)
    return ends


def _class_name(site: Site, request: Request) -> str:
    if request.class_name is not None:
        site.wear_class(request.class_name)
        return request.class_name
    if len(site.classes) != 1:
        known = ", ".join(site.classes) or "the site has none yet"
        raise UserError(f"say whose lives these are with --class ({known})", field="class")
    return next(iter(site.classes))
