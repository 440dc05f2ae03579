"""Released functions of the reader that nothing in use needs."""

import polars as pl


def ordered_levels(frame: pl.DataFrame, column: str | None) -> list[str] | None:
    """The levels that occur in an ordered categorical column, in their order."""
    if column is None or not isinstance(frame.schema.get(column), pl.Enum):
        return None
    return frame[column].drop_nulls().unique().sort().to_list()
