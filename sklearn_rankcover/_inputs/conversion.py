"""Convert frames of polars and Arrow to pandas, where their own methods fall short."""

import json
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .columns import is_instance


def _has_extension_levels(column: Any) -> bool:
    """Recognize an Arrow dictionary of an extension type, such as ``pd.cut`` makes."""
    return is_instance(column.type, "pyarrow", "DictionaryType") and is_instance(
        column.type.value_type, "pyarrow", "BaseExtensionType"
    )


def arrow_column_to_pandas(column: Any) -> Any:
    """Convert an Arrow column to a pandas array."""
    import pandas as pd

    if not _has_extension_levels(column):
        return column.to_pandas().array
    # Arrow converts such levels on their own, but not as part of a dictionary.
    chunks = [
        pd.Categorical.from_codes(
            chunk.indices.cast("int64").fill_null(-1).to_numpy(),
            chunk.dictionary.to_pandas(),
            ordered=column.type.ordered,
        )
        for chunk in getattr(column, "chunks", [column])
    ]
    return pd.concat(map(pd.Series, chunks)).array


def _without_index_columns(table: Any) -> Any:
    """Make Arrow forget which of its columns were the index of a pandas frame.

    ``to_pandas`` would move them back into the index, although they are features. The
    rest of the metadata stays, as it restores dtypes such as ``Int64``.
    """
    metadata = table.schema.pandas_metadata
    if not metadata:
        return table
    # A RangeIndex is described by a dict, and is stored in no column.
    ranges = [index for index in metadata["index_columns"] if isinstance(index, dict)]
    metadata |= {"index_columns": ranges, "column_indexes": []}
    return table.replace_schema_metadata({"pandas": json.dumps(metadata)})


def _arrow_to_pandas(table: Any) -> Any:
    names = table.column_names
    special = np.flatnonzero(list(map(_has_extension_levels, table.columns))).tolist()
    others = table.drop_columns([names[position] for position in special])
    frame = _without_index_columns(others).to_pandas(date_as_object=False)
    for position in special:
        values = arrow_column_to_pandas(table.column(position))
        frame.insert(position, names[position], values)
    return frame


def _polars_column_to_pandas(column: Any) -> Any:
    if column.dtype in (nw.Int128, nw.UInt128):  # which numpy and Arrow both lack
        return np.array(column.to_list(), object)
    try:
        series = column.to_native().to_pandas(date_as_object=False)
    except ImportError:  # polars converts through pyarrow
        return column.to_numpy()
    # Older polars forgets that an enum is ordered.
    return series.cat.as_ordered() if column.dtype == nw.Enum else series


def to_pandas(frame: Any) -> Any:
    """Convert a frame of polars or Arrow to pandas."""
    import pandas as pd

    if is_instance(frame, "pyarrow", "Table"):
        return _arrow_to_pandas(frame)
    columns = nw.from_native(frame).iter_columns()
    return pd.DataFrame(
        {column.name: _polars_column_to_pandas(column) for column in columns}
    )
