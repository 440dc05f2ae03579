"""Data frames in and out. pandas is never imported unless the user has it in hand, or asks for it.

A frame is read as a Parquet file held in memory, so it meets the same checks as any file, and
keeps its types: text, categories and their order.
"""

import io
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from tiltwise.data.reading.formats.text import decoded
from tiltwise.problems import Refusal

if TYPE_CHECKING:
    import polars as pl

Library = Literal["polars", "pandas"]


def library_of(data: object) -> Library | None:
    """Whose frame this is, if it is one."""
    kinds: dict[Library, tuple[str, ...]] = {
        "polars": ("DataFrame", "LazyFrame"),
        "pandas": ("DataFrame",),
    }
    for library, classes in kinds.items():
        module = sys.modules.get(library)
        if module and isinstance(data, tuple(getattr(module, name) for name in classes)):
            return library
    return None


def as_polars(frame: Any, pointer: str) -> "pl.DataFrame":
    import polars as pl

    if library_of(frame) == "pandas":
        frame = _from_pandas(frame, pointer)
    table: pl.DataFrame = frame.lazy().collect()
    for name, dtype in table.schema.items():
        if dtype == pl.Object:
            detail = f"The column '{name}' holds Python objects. Cast it to text or numbers."
            raise Refusal(pointer, "wrong_type", detail)
    return table.with_columns(pl.col(pl.Float32, pl.Float64).fill_nan(None))


def as_parquet(frame: "pl.DataFrame") -> bytes:
    file = io.BytesIO()
    frame.write_parquet(file, compression="uncompressed")
    return file.getvalue()


def _from_pandas(frame: Any, pointer: str) -> "pl.DataFrame":
    """A column at a time, since Polars' own conversion needs PyArrow."""
    import polars as pl

    if frame.columns.nlevels > 1:
        detail = "The columns have several levels of names. Give each column one name."
        raise Refusal(pointer, "wrong_type", detail)
    index = frame.index
    named = [name for name in index.names if name is not None and name not in frame.columns]
    columns = [*((name, index.get_level_values(name)) for name in named), *frame.items()]
    for name, count in Counter(str(name) for name, _ in columns).items():
        if count > 1:
            raise Refusal(pointer, "repeated_column", f"Two columns are named '{name}'.")
    return pl.DataFrame([_series(str(name), column) for name, column in columns])


def _series(name: str, column: Any) -> "pl.Series":
    import polars as pl

    if (values := column.to_numpy()).dtype.kind in "biuf" and str(column.dtype) != "category":
        return pl.Series(name, values)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    texts = [None if is_missing else _text(cell) for cell, is_missing in cells]
    if getattr(column.dtype, "ordered", False):
        levels = dict.fromkeys(map(_text, column.dtype.categories.tolist()))
        return pl.Series(name, texts, dtype=pl.Enum(list(levels)))
    if str(column.dtype) == "category":
        return pl.Series(name, texts, dtype=pl.Categorical)
    series = pl.Series(name, texts, dtype=pl.String)
    # Numbers with gaps are often held as objects, which does not declare them to be text.
    are_numbers = all(map(_is_number, column.dropna().tolist()))
    return series.cast(pl.Float64) if are_numbers else series


def _is_number(cell: object) -> bool:
    """One that a float holds exactly, as it may not a long id."""
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        return False
    return abs(float(cell)) < 2**53


def _text(cell: object) -> str:
    if isinstance(cell, bytes):  # as `pandas.read_sas` gives text
        return _decoded(cell)
    return repr(float(cell)).removesuffix(".0") if isinstance(cell, float) else str(cell)


@lru_cache(maxsize=1024)
def _decoded(cell: bytes) -> str:
    return str(decoded(cell))


def from_csv(content: bytes, types: Mapping[str, type] | None, library: str) -> Any:
    """One of our own CSV files as a frame. Columns not in `types` are text; None infers all."""
    import polars as pl

    frame = pl.read_csv(content, infer_schema=types is None, infer_schema_length=None)
    if types:
        frame = frame.with_columns(pl.col(n).cast(types[n]) for n in frame.columns if n in types)
    return _in_library(frame, library)


def from_rows(rows: Iterable[Sequence[object]], types: Mapping[str, type], library: str) -> Any:
    """`types` has every column, in order."""
    import polars as pl

    return _in_library(pl.DataFrame(list(rows), schema=dict(types), orient="row"), library)


def _in_library(frame: "pl.DataFrame", library: str) -> Any:
    if library == "polars":
        return frame
    if library != "pandas":
        raise ValueError("library: Choose 'polars' or 'pandas'.")
    import pandas as pd

    return pd.DataFrame({column.name: column.to_numpy(writable=True) for column in frame})
