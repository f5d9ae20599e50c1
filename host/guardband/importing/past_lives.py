"""The units of a file as past lives of a class."""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import groupby

import numpy as np

from guardband.config import WearClass
from guardband.domain.reading import Floats
from guardband.domain.tolerance import OWN
from guardband.errors import UserError
from guardband.history.cells import fold_name
from guardband.history.formats.source import Progress, file_stem
from guardband.history.messages import quoted
from guardband.history.series import SeriesChunk, SeriesFile
from guardband.importing.channels import slugs
from guardband.tuning.seeding import PastLife


def past_lives(
    file: SeriesFile,
    wear_class: WearClass,
    time_unit_s: float,
    failed: bool,
    progress: Progress | None,
) -> Iterator[PastLife]:
    """One life at a time. `time_unit_s` applies if the file's times are ages."""

    def unit_of(chunk: SeriesChunk) -> str:
        return chunk.series.name if file.wide else chunk.series.unit

    inputs = _inputs(file, wear_class)
    for unit, chunks in groupby(file.chunks(progress), unit_of):
        times, values = _aligned(file, chunks, inputs)
        if len(times):
            times_s = times - times[0] if file.dated else times * time_unit_s
            yield PastLife(unit or file_stem(file.name), times_s, values, failed)


def _inputs(file: SeriesFile, wear_class: WearClass) -> dict[str, str]:
    """The class's input for each column. The one column that no input names is OWN."""
    columns = list(dict.fromkeys(series.column for series in file.series))
    others = dict.fromkeys((*wear_class.inputs, *wear_class.regime))
    if file.wide and others:
        raise UserError("the class reads several channels, so its lives need a --unit column")
    if file.wide:
        return dict.fromkeys(columns, OWN)
    short = slugs(columns)
    spellings = {name: (fold_name(name), fold_name(short[name])) for name in columns}
    names = {}
    for wanted in others:
        matches = [name for name in columns if fold_name(wanted) in spellings[name]]
        if len(matches) != 1:
            raise UserError(
                f"the class also reads {quoted(wanted)}, but {len(matches)} columns have that name"
            )
        names[matches[0]] = wanted
    own = [name for name in columns if name not in names]
    if len(own) != 1:
        raise UserError(
            f"the class takes one column of readings, not {len(own)}. Choose it with --value",
            field="value",
        )
    return {own[0]: OWN} | names


def _aligned(
    file: SeriesFile, chunks: Iterable[SeriesChunk], inputs: dict[str, str]
) -> tuple[Floats, dict[str, Floats]]:
    """One unit's readings at the times when every input has one."""
    parts = {name: [np.empty((2, 0))] for name in inputs.values()}
    for chunk in chunks:
        parts[inputs[chunk.series.column]].append(np.array([chunk.times, chunk.values]))
    tables = {name: np.hstack(each) for name, each in parts.items()}
    all_times = [table[0] for table in tables.values()]
    times = reduce(np.intersect1d, all_times)
    lacking = len(reduce(np.union1d, all_times)) - len(times)
    file.log.skip("not every input of the class has a reading", lacking)
    return times, {
        name: table[1, np.searchsorted(table[0], times)] for name, table in tables.items()
    }
