"""Parquet: one row for each round, node and task, with the metadata under the key `fogshare`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from shared.errors import InputError, as_damage
from shared.export.batches import COLUMNS, VALUES, batch_rounds, cells_of, from_rows, rebatch
from shared.export.formats import Sink
from shared.export.metadata import NOT_OURS, Metadata, decode_metadata, encode_metadata
from shared.export.record_columns import forms_in, from_columns, to_columns
from shared.history import History
from shared.scenario.schema import Scenario

_KEY = b"fogshare"
_DAMAGED = "it is damaged, cut short or not a Parquet file"
_READ_ERRORS = (pa.ArrowException, OSError, UnicodeError, KeyError)
_TYPES = (pa.int64(), pa.string(), pa.string(), *[pa.float64()] * 3, pa.bool_())
# The footer lists every row group and is held in memory, so they must not be small.
_BATCHES_PER_GROUP = 4


def write(sink: Sink, metadata: Metadata, batches: Iterator[History]) -> None:
    size = _BATCHES_PER_GROUP * batch_rounds(metadata.scenario)
    options = {"use_dictionary": ["round", "node", "task"], "write_page_checksum": True}
    schema = _schema(metadata).with_metadata({_KEY: encode_metadata(metadata)})
    with pq.ParquetWriter(sink, schema, **options) as writer, sink.abandoned_on_error():
        for batch in rebatch(batches, size, metadata.first_round):
            writer.write_table(_table(metadata, batch))


def _schema(metadata: Metadata) -> Any:
    further = [
        (name, pa.string() if form.is_list else pa.from_numpy_dtype(np.dtype(form.type)))
        for name, form in forms_in(metadata).items()
    ]
    return pa.schema([*zip(COLUMNS, _TYPES, strict=True), *further])


def _table(metadata: Metadata, batch: History) -> Any:
    scenario = metadata.scenario
    columns = [
        np.arange(batch.first_round, batch.last_round + 1).repeat(cells_of(scenario)),
        *_names(scenario, batch.request.size),
        *(getattr(batch, name).ravel() for name in VALUES),
        batch.played.repeat(len(scenario.tasks)),
        *to_columns(batch, metadata),
    ]
    return pa.table(columns, schema=_schema(metadata))


def _names(scenario: Scenario, rows: int) -> tuple[Any, Any]:
    node, task = np.divmod(np.arange(rows) % cells_of(scenario), len(scenario.tasks))
    return pa.array(scenario.names).take(node), pa.array(scenario.tasks).take(task)


@contextmanager
def read(path: Path) -> Iterator[tuple[Metadata, Iterator[History]]]:
    with path.open("rb") as stream:
        with as_damage(_DAMAGED, _READ_ERRORS):
            file = pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)
            text = (file.metadata.metadata or {}).get(_KEY)
            if text is None:
                raise InputError(NOT_OURS)
            metadata = decode_metadata(text)
            schema = _schema(metadata)
            if missing := [name for name in schema.names if name not in file.schema_arrow.names]:
                raise InputError(f"it has no column {missing[0]!r}")
        yield metadata, _batches(file, schema, metadata)


def _batches(file: Any, schema: Any, metadata: Metadata) -> Iterator[History]:
    cells, first = cells_of(metadata.scenario), metadata.first_round
    held = schema.empty_table()
    with as_damage(_DAMAGED, _READ_ERRORS):
        size = cells * batch_rounds(metadata.scenario)
        for rows in file.iter_batches(size, columns=schema.names, use_threads=False):
            held = pa.concat_tables([held, pa.table(rows).cast(schema)])
            if whole := len(held) - len(held) % cells:
                yield _history(metadata, first, held.slice(0, whole))
                held, first = held.slice(whole), first + whole // cells
        if (first - metadata.first_round) * cells != file.metadata.num_rows:
            raise InputError(f"it is cut short within round {first}")


def _history(metadata: Metadata, first: int, table: Any) -> History:
    scenario = metadata.scenario
    for column, names in zip(("node", "task"), _names(scenario, len(table)), strict=True):
        if not table[column].combine_chunks().equals(names):
            raise InputError(f"its {column} column does not follow the order of its scenario")
    values = np.array([table[name].to_numpy() for name in VALUES])
    rounds, played = table["round"].to_numpy(), table["played"].to_numpy()
    batch = from_rows(scenario, first, rounds, values, played)
    return from_columns(batch, metadata, table.drop_columns([*COLUMNS]).to_pydict())
