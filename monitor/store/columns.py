"""Records as columns: their stored types, their order, their digest and their differences.

The order and the digest are defined here on the values alone, so that no release of a library
can change them. Everything works on one column at a time, to keep a single copy in memory.
"""

import hashlib
import json
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from monitor.base.errors import damaged_store

Columns = dict[str, pa.ChunkedArray]

_TEXT = pa.large_string()
_CODED = pa.dictionary(pa.int32(), _TEXT)
_TYPES = {"M": pa.date32(), "f": pa.float64(), "b": pa.bool_()}
_ROW_GROUP = 100_000


def columns_of(frame: pd.DataFrame) -> Columns:
    """A typed frame's columns, as text (plain or coded), days, doubles and booleans."""
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    return {
        name: table[name].cast(_CODED if kind == "category" else _TYPES.get(kind.kind, _TEXT))
        for name, kind in frame.dtypes.items()
    }


def order_of(columns: Columns) -> np.ndarray:
    """Ascending by each column in turn: text by its UTF-8 bytes, and missing values last."""
    ranked = next(iter(columns.values())).combine_chunks()
    order = np.arange(len(ranked))
    if not pc.all(pc.less_equal(ranked[:-1], ranked[1:]), skip_nulls=False).as_py():
        order = pc.sort_indices(ranked).to_numpy().astype("int64")
        ranked = ranked.take(order)
    same = pc.equal(ranked[1:], ranked[:-1]).fill_null(True).to_numpy(zero_copy_only=False)
    # The first column is an ID, so few rows need the others.
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    if len(tied):
        rows = _plain(pa.table(columns).take(order[tied])).combine_chunks()
        keys = [(name, "ascending") for name in columns]
        order[tied] = order[tied][pc.sort_indices(rows, sort_keys=keys).to_numpy()]
    return order


def digest_of(columns: Columns) -> str:
    """SHA-256 of the names, the number of rows, and each column's values in order."""
    order = order_of(columns)
    digest = hashlib.sha256(json.dumps([list(columns), len(order)]).encode())
    for column in columns.values() if len(order) else ():
        values = column.take(order).cast(_plain_type(column.type)).combine_chunks()
        if values.type == _TEXT:
            lengths = pc.binary_length(values).to_numpy()
            digest.update(lengths.astype("<u4").tobytes())
            digest.update(memoryview(values.buffers()[2])[: lengths.sum()])
        else:
            numbers = values.cast(pa.int32()) if values.type == pa.date32() else values
            # Infinity stands for a missing value, and adding zero makes -0 into 0.
            doubles = numbers.cast(pa.float64()).fill_null(np.inf).to_numpy() + 0.0
            digest.update(doubles.astype("<f8").tobytes())
    return digest.hexdigest()


def unmatched(old: Columns, new: Columns) -> tuple[np.ndarray, np.ndarray]:
    """The positions on each side that have no equal on the other. Equal rows pair off singly."""
    sizes = [len(next(iter(side.values()), ())) for side in (old, new)]
    if not all(sizes):
        return np.arange(sizes[0]), np.arange(sizes[1])
    group, groups = np.zeros(sum(sizes), "int64"), 1
    for name, column in (old | new).items():
        chunks = [
            chunk
            for side, size in zip((old, new), sizes, strict=True)
            for chunk in filled(side.get(name), column.type, size).chunks
        ]
        codes = pc.dictionary_encode(pa.chunked_array(chunks), "encode").combine_chunks()
        if groups * len(codes.dictionary) >= 2**63:
            group, distinct = pd.factorize(group)
            groups = len(distinct)
        group = group * len(codes.dictionary) + codes.indices.to_numpy()
        groups *= len(codes.dictionary)
    group, distinct = pd.factorize(group)
    left, right = np.split(group, sizes[:1])
    spare = np.bincount(left, minlength=len(distinct)) - np.bincount(right, minlength=len(distinct))
    return _spare(left, spare), _spare(right, -spare)


def _spare(group: np.ndarray, spare: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(spare[group] > 0)
    repeat = pd.Series(rows).groupby(group[rows]).cumcount().to_numpy()
    return rows[repeat < spare[group[rows]]]


def filled(column: pa.ChunkedArray | None, kind: pa.DataType, size: int) -> pa.ChunkedArray:
    """A column that earlier versions lack reads as blank in them."""
    if column is not None and not column.null_count:
        return column.cast(kind)
    plain = _plain_type(kind)
    column = pa.chunked_array([pa.nulls(size, plain)]) if column is None else column.cast(plain)
    blank = {_TEXT: "", pa.bool_(): False}.get(plain)
    return (column if blank is None else column.fill_null(blank)).cast(kind)


def pack(columns: Columns, rows: np.ndarray) -> bytes:
    """The chosen rows as a Parquet file, or no bytes if there are none."""
    if not len(rows):
        return b""
    table, file = pa.table(columns), pa.BufferOutputStream()
    schema = _plain(table[:0]).schema
    with pq.ParquetWriter(file, schema, compression="zstd", write_statistics=False) as writer:
        for at in range(0, len(rows), _ROW_GROUP):
            writer.write_table(_plain(table.take(rows[at : at + _ROW_GROUP])))
    return bytes(file.getvalue())


def unpack(
    content: bytes, coded: Callable[[str], bool] = lambda _: False, names: list[str] | None = None
) -> pa.Table:
    """`coded` picks the text columns to read as codes. Without `names`, all columns are read."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        if texts := [f.name for f in file.schema_arrow if f.type == _TEXT and coded(f.name)]:
            file = pq.ParquetFile(
                pa.BufferReader(content), metadata=file.metadata, read_dictionary=texts
            )
        return file.read(names, use_threads=False)
    except (pa.ArrowInvalid, OSError):
        raise damaged_store() from None


def _plain(table: pa.Table) -> pa.Table:
    return table.cast(pa.schema((field.name, _plain_type(field.type)) for field in table.schema))


def _plain_type(kind: pa.DataType) -> pa.DataType:
    return _TEXT if pa.types.is_dictionary(kind) else kind
