"""GAL, GWT and KWT files are matched to the rows by their ids."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from esda_mv import InputWarning
from esda_mv.io.loading import load
from esda_mv.io.options import ReadOptions
from esda_mv.io.weights_files import read_weights_file


def links(text, **options):
    Path("w.gwt").write_text(text)
    data = load("a.parquet", ReadOptions(**options))
    found = read_weights_file(Path("w.gwt"), data, None).tocoo()
    return list(zip(found.row, found.col, strict=True))


def test_gwt_files_zeros_headers_and_keys(cells):
    cells.assign(code=[4, 3, 2, 1]).to_parquet("a.parquet")
    assert links("0 4 unknown unknown\n1 4 2.5\n") == [(0, 3)]
    assert links("0 4 unknown unknown\n1 4 2.5\n", on="code") == [(3, 0)]
    with pytest.warns(InputWarning, match="weight 0 for 1 pair"):
        assert links("4\n1 4 1\n1 2 0\n") == [(0, 3)]


@pytest.mark.parametrize(
    ("name", "text", "weight"),
    [
        ("w.gwt", "0 4 a CODE\n1001 1005 7.5\n1005 1001 2\n", 1),
        ("w.gwt", "4\n0 2 7.5\n2 0 7.5\n", 1),
        ("w.kwt", "0 4 a code\n01001 01001 1\n01001 01005 .4\n01005 01001 .4\n", 0.4),
    ],
)
def test_weights_files_with_isolates(cells, name, text, weight):
    cells.to_parquet("a.parquet")
    Path(name).write_text(text)
    data = load("a.parquet", ReadOptions())
    expected = np.zeros((4, 4))
    expected[0, 2] = expected[2, 0] = weight
    assert_array_equal(read_weights_file(Path(name), data, None).toarray(), expected)


def test_row_numbers_that_may_count_from_0_or_1_are_refused(cells):
    cells.to_parquet("a.parquet")
    Path("w.gwt").write_text("4\n1 2 1\n2 1 1\n")
    data = load("a.parquet", ReadOptions())
    with pytest.raises(ValueError, match="Name the column that holds its ids"):
        read_weights_file(Path("w.gwt"), data, None)
