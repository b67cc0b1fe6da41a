"""Parquet files and DataFrames as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tacitly.errors import InputError
from tacitly.ingest.files.source import Source, too_large, unpacked_limit
from tacitly.ingest.files.typed import cell_of
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Row, Table


def is_frame(given: object) -> bool:
    return hasattr(given, "itertuples")


def from_frame(frame: Any, reading: Reading) -> Table:
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()

    def rows() -> Iterator[Row]:
        yield 0, [str(name) for name in frame.columns]
        columns = [_series_values(frame.iloc[:, k]) for k in range(frame.shape[1])]
        for line, values in enumerate(zip(*columns, strict=True), 1):
            yield line, [cell_of(value, reading) for value in values]

    return Table("the DataFrame", rows, padded=True)


def _series_values(series: Any) -> list[object]:
    if hasattr(series.dtype, "pyarrow_dtype"):
        import pyarrow

        return _arrow_values(pyarrow.array(series))
    if str(series.dtype).lower() in ("float32", "float16"):
        series = series.astype("string").astype(float)
    return series.astype(object).where(series.notna(), None).tolist()


def parquet_rows(source: Source) -> Iterator[Row]:
    import pyarrow
    from pyarrow import parquet

    try:
        with source.path.open("rb") as stream:
            file, line = parquet.ParquetFile(stream), 0
            size = sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups))
            if size > (limit := unpacked_limit(source.path.stat().st_size)):
                raise too_large(source.name, "its unpacked size", limit)
            yield 0, file.schema_arrow.names
            for batch in file.iter_batches(8192):
                for values in zip(*map(_arrow_values, batch.columns), strict=True):
                    line += 1
                    yield line, [cell_of(value, source.reading) for value in values]
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file ({error}). Export it again.") from None


def _arrow_values(column: Any) -> list[object]:
    values = column.to_pylist()
    if column.type.num_fields or column.type == "float32":
        return [_as_written(value, column.type) for value in values]
    return values


def _as_written(value: Any, kind: Any) -> object:
    """Arrow hands over a map as a list of pairs, and gives each struct the keys of all rows."""
    from pyarrow import types

    if value is None:
        return None
    if types.is_map(kind):
        return {key: _as_written(part, kind.item_type) for key, part in value}
    if types.is_struct(kind):
        present = [field for field in kind if value[field.name] is not None or types.is_null(field.type)]
        return {field.name: _as_written(value[field.name], field.type) for field in present}
    if isinstance(value, list):
        return [_as_written(part, kind.value_type) for part in value]
    return np.float32(value) if types.is_float32(kind) else value
