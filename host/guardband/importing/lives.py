"""The units of a file as past lives of a class."""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import groupby

import numpy as np

from guardband.config import WearClass
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.cells import fold_name
from guardband.history.formats.source import Progress, stem
from guardband.history.messages import quoted
from guardband.history.series import Piece, SeriesFile
from guardband.importing.places import channel_names
from guardband.tuning.seeding import OWN, PastLife


def past_lives(
    file: SeriesFile, wear: WearClass, step_s: float, failed: bool, progress: Progress | None
) -> Iterator[PastLife]:
    """One life at a time. `step_s` is how long one unit of undated time lasts."""

    def unit_of(piece: Piece) -> str:
        return piece.series.name if file.wide else piece.series.unit

    inputs = _inputs(file, wear)
    for unit, pieces in groupby(file.pieces(progress), unit_of):
        times, values = _aligned(file, pieces, inputs)
        if len(times):
            times_s = times - times[0] if file.dated else times * step_s
            yield PastLife(unit or stem(file.name), times_s, values, failed)


def _inputs(file: SeriesFile, wear: WearClass) -> dict[str, str]:
    """The class's name for each column: its other inputs by name, and the one left for itself."""
    columns = list(dict.fromkeys(series.column for series in file.series))
    others = dict.fromkeys((*wear.inputs, *wear.regime))
    if file.wide and others:
        raise UserError("the class reads several channels, so its lives need a --unit column")
    if file.wide:
        return dict.fromkeys(columns, OWN)
    slugs = channel_names(columns)
    names = {}
    for wanted in others:
        fits = [
            name
            for name in columns
            if fold_name(wanted) in (fold_name(name), fold_name(slugs[name]))
        ]
        if len(fits) != 1:
            raise UserError(
                f"the class also reads {quoted(wanted)}, but {len(fits)} columns have that name"
            )
        names[fits[0]] = wanted
    own = [name for name in columns if name not in names]
    if len(own) != 1:
        raise UserError(
            f"the class takes one column of readings, not {len(own)}. Choose it with --value",
            field="value",
        )
    return {own[0]: OWN} | names


def _aligned(
    file: SeriesFile, pieces: Iterable[Piece], inputs: dict[str, str]
) -> tuple[Floats, dict[str, Floats]]:
    """One unit's readings at the times when every input has one."""
    parts = {name: [np.empty((2, 0))] for name in inputs.values()}
    for piece in pieces:
        parts[inputs[piece.series.column]].append(np.array([piece.times, piece.values]))
    tables = {name: np.hstack(each) for name, each in parts.items()}
    all_times = [table[0] for table in tables.values()]
    times = reduce(np.intersect1d, all_times)
    lacking = len(reduce(np.union1d, all_times)) - len(times)
    file.log.skip("not every input of the class has a reading", lacking)
    return times, {
        name: table[1, np.searchsorted(table[0], times)] for name, table in tables.items()
    }
