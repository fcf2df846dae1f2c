"""Tables as pandas data frames. pandas is an extra, so it is imported only here, when used."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame

_UNITS = ("_s", "_ms", "_m_s2", "_m")


def data_frame(table: Sequence[Sequence[object]]) -> DataFrame:
    """The first row names the columns. One with a unit holds numbers, even if it is empty."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame() needs pandas. Run: pip install pandas") from None
    frame = pandas.DataFrame(list(table[1:]), columns=list(table[0]))
    empty = [name for name in frame if name.endswith(_UNITS) and frame[name].isna().all()]
    return frame.astype(dict.fromkeys(empty, float))
