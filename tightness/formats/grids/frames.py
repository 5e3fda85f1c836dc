"""Data frames, dicts of columns and Parquet files."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from simulate.support.errors import InputError, within_limit
from tightness.formats.grids.sheets import (
    MOST_ROWS,
    MOST_UNPACKED_BYTES,
    RowBlock,
    Rows,
    Sheet,
    in_blocks,
)
from tightness.formats.packed_text import PackedText, packed
from tightness.formats.spreadsheet_cells import Cells

_REMEDY = "Keep only the rows and columns that matter."


def frame_sheet(frame: Any) -> Sheet:
    """A data frame, or a dict of columns. NaN is a missing cell, and an index is a column."""
    try:
        if hasattr(type(frame), "iloc"):
            names, columns = _of_pandas(frame if frame.ndim == 2 else frame.to_frame())
        else:
            names = list(getattr(frame, "column_names", getattr(frame, "columns", frame)))
            columns = [frame[name] for name in names]
        lengths = {len(column) for column in columns}
    except (TypeError, KeyError, IndexError, ValueError):
        raise InputError(
            f"Cannot load a {type(frame).__name__}. Give a path, a data frame or a dict of "
            "columns; for arrays and SciPy distributions, use from_agents."
        ) from None
    if len(lengths) > 1:
        raise InputError(f"The columns must have one length, but they have {sorted(lengths)}.")
    within_limit("The number of rows", max(lengths, default=0), MOST_ROWS, _REMEDY)
    return _sheet(names, lambda at: _cells(columns[at]))


def parquet_sheet(data: bytes) -> Sheet:
    """A Parquet file, of which only the columns in use are unpacked."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            "Reading Parquet needs the parquet extra. Get it with pip install pyarrow, or "
            "save the table as CSV."
        ) from None

    def attempt(step: Callable[[], Any]) -> Any:
        try:
            return step()
        except InputError:
            raise
        except Exception as error:
            message = f"This is not a readable Parquet file ({str(error)[:200].strip()})."
            raise InputError(f"{message} Save it again.") from None

    file = attempt(lambda: parquet.ParquetFile(io.BytesIO(data)))
    names = attempt(lambda: file.schema_arrow.names)
    groups = attempt(lambda: [file.metadata.row_group(i) for i in range(file.num_row_groups)])
    length = sum(group.num_rows for group in groups)
    within_limit("The number of rows", length, MOST_ROWS, _REMEDY)
    size = sum(group.total_byte_size for group in groups)
    within_limit("The unpacked size in bytes", size, MOST_UNPACKED_BYTES, _REMEDY)
    # A long text is stored once, however many rows hold it, and must stay so.
    file = attempt(lambda: parquet.ParquetFile(io.BytesIO(data), read_dictionary=_texts(file)))

    def column(at: int) -> Cells:
        cells = _cells(file.read([names[at]], use_threads=False).column(0))
        if len(cells) != length:
            raise ValueError(f"a column has {len(cells):,} of {length:,} rows")
        return cells

    return _sheet(names, lambda at: attempt(lambda: column(at)))


def _texts(file: Any) -> list[str]:
    return [each.name for each in file.schema_arrow if "string" in str(each.type).split("<")[0]]


def _sheet(names: Sequence[Any], column: Callable[[int], Cells]) -> Sheet:
    column = cache(column)

    def rows() -> Rows:
        for number, row in enumerate(zip(*map(column, range(len(names))), strict=True), 1):
            yield number, [None if _is_null(cell) else cell for cell in row]

    def blocks() -> Iterator[RowBlock]:
        # The names come alone, so that no column is unpacked in the search for them.
        yield RowBlock(np.array([0]), [[str(name) for name in names]])
        yield from in_blocks(rows())

    return Sheet(blocks, column=column)


def _of_pandas(frame: Any) -> tuple[list[Any], list[Any]]:
    index = frame.index
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    levels = [each for each in levels if each.name is not None or each.dtype.kind not in "iu"]
    levels = [each for each in levels if each.name not in list(frame.columns)]
    names = ["" if each.name is None else each.name for each in levels] + list(frame.columns)
    return names, levels + [frame.iloc[:, at] for at in range(frame.shape[1])]


def _cells(column: Any) -> Cells:
    """An array where nothing is lost by it, and else a list with None for each missing cell."""
    kind = getattr(column, "type", None) if hasattr(column, "chunks") else None
    if getattr(kind, "unit", None) == "ns":  # without pandas, Arrow cannot give Python these
        column = _in_microseconds(column)
    if hasattr(kind, "index_type"):  # Arrow's codes into a list of distinct cells
        cells: list[Any] = []
        for chunk in column.chunks:
            known = chunk.dictionary.to_pylist()
            cells += [None if code is None else known[code] for code in chunk.indices.to_pylist()]
        return _packed_if_text(cells)
    kind = column.dtype if hasattr(column, "dtype") else kind
    plain = str(kind).lower().startswith(("int", "uint", "float", "double", "date", "time", "dur"))
    zoned = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
    if plain and not zoned and (array := np.asarray(column)).dtype.kind in "iufMm":
        if array.dtype.kind == "f" and array.dtype.itemsize < 8:
            array = array.astype(str).astype(float)  # the 19.99 that was meant
        if array.ndim == 1:
            return array
    if zoned and hasattr(column, "array") and hasattr(column.array, "to_pydatetime"):
        column = column.array.to_pydatetime()
    listed = column.to_pylist() if hasattr(column, "to_pylist") else column
    listed = listed.tolist() if hasattr(listed, "tolist") else listed
    if isinstance(texts := packed(listed), PackedText):
        return texts
    return _packed_if_text([None if _is_null(cell) else cell for cell in listed])


def _packed_if_text(cells: list[Any]) -> Cells:
    """Cells that are short texts or missing, packed; and any others as they are."""
    texts = packed(["" if cell is None else cell for cell in cells])
    return texts if isinstance(texts, PackedText) else cells


def _in_microseconds(column: Any) -> Any:
    """An Arrow column of timestamps, durations or times of day, without its nanoseconds."""
    import pyarrow as pa

    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("us", column.type.tz), safe=False)
    coarser = pa.duration("us") if pa.types.is_duration(column.type) else pa.time64("us")
    return column.cast(coarser, safe=False)


def _is_null(cell: Any) -> bool:
    if isinstance(cell, str):
        return False
    return (cell != cell) is not False and str(cell) in ("nan", "NaN", "<NA>", "NaT")
