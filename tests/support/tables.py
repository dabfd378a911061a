import numpy as np

import gammapair


def tables_of(data):
    """The tables of pairs or of a run, by name."""
    if isinstance(data, gammapair.Run):
        return data.tables
    return {"pairs": data}


def assert_identical(one, other):
    """Pairs or runs with the same columns, types and bits."""
    one, other = tables_of(one), tables_of(other)
    assert one.keys() == other.keys()
    for name, table in one.items():
        assert table.columns == other[name].columns
        for column in table.columns:
            np.testing.assert_array_equal(table[column], other[name][column], column, strict=True)
