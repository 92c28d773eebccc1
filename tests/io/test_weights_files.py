"""GAL, GWT, KWT and SWM files are matched to the rows by their ids."""

import struct
from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from esda_mv import InputWarning
from esda_mv.io.loading import load
from esda_mv.io.options import ReadOptions
from esda_mv.io.weights_files import read_weights_file

EXAMPLES = Path(libpysal.__file__).parent / "examples"
# In another order than the rows, and with an island.
DISTANCES = {1005: {1003: 0.5}, 13001: {}, 1001: {1003: 2}, 1003: {1001: 2, 1005: 0.5}}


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


def swm(weights, header="VERSION@10.1;UNIQUEID@CODE;SPATIALREFNAME@Unknown"):
    parts = [f"{header}\n".encode(), struct.pack("<2l", len(weights), 0)]
    for unit, row in weights.items():
        parts.append(struct.pack("<2l", unit, len(row)))
        if row:
            layout = f"<{len(row)}l{len(row) + 1}d"
            parts.append(struct.pack(layout, *row, *row.values(), sum(row.values())))
    return b"".join(parts)


def swm_matrix(content, data, id_column=None):
    Path("w.SWM").write_bytes(content)
    return read_weights_file(Path("w.SWM"), data, id_column).toarray()


@pytest.fixture
def units(cells):
    return load(cells, ReadOptions())


def test_an_swm_file_keeps_its_weights_and_goes_by_its_id_field(units):
    expected = [[0, 2, 0, 0], [2, 0, 0.5, 0], [0, 0.5, 0, 0], [0, 0, 0, 0]]
    assert_array_equal(swm_matrix(swm(DISTANCES), units), expected)
    older = swm(DISTANCES, header="MYID;Unknown")
    assert_array_equal(swm_matrix(older, units, "code"), expected)
    with pytest.raises(ValueError, match="needs the column 'MYID'"):
        swm_matrix(older, units)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"", "not a complete SWM"),
        (b"0 4 a code\n", "not a complete SWM"),
        (swm(DISTANCES)[:-3], "not a complete SWM"),
        (swm(DISTANCES) + b"more", "not a complete SWM"),
        (swm(DISTANCES | {1001: {7: 1}}), "not a complete SWM"),
        (swm(DISTANCES | {7: {}}), "has 5 units but the data have 4"),
        (swm(DISTANCES | {1001: {1003: -1}}), "negative or missing"),
        (swm({1001: {1003: np.nan}, 1003: {}, 1005: {}, 13001: {}}), "or missing"),
        (swm({1: {2: 1}, 2: {1: 1}, 3: {}, 4: {}}), "not those of column 'code'"),
    ],
    ids=range(9),
)
def test_an_swm_file_that_does_not_fit_is_refused(units, content, fault):
    with pytest.raises(ValueError, match=fault):
        swm_matrix(content, units)


def test_a_damaged_byte_gives_weights_or_a_plain_error(units):
    whole = swm(DISTANCES)

    @settings(max_examples=60)
    @given(st.integers(0, len(whole) - 1), st.sampled_from([0, 1, 10, 64, 255]))
    def check(position, byte):
        damaged = bytearray(whole)
        damaged[position] = byte
        try:
            assert swm_matrix(damaged, units).shape == (4, 4)
        except ValueError as error:
            assert "'w.SWM'" in str(error)

    check()


def test_contiguity_that_arcgis_wrote_is_that_of_the_shapes():
    states = geopandas.read_file(EXAMPLES / "us_income" / "us48.shp")
    states = states.sample(frac=1, random_state=0).reset_index(drop=True)
    path = EXAMPLES / "wmat" / "us48_CONTIGUITY_EDGES_ONLY.swm"
    found = read_weights_file(path, load(states, ReadOptions()), "STATE_FIPS")
    rook = libpysal.graph.Graph.build_contiguity(states, rook=True)
    assert_array_equal(found.toarray(), rook.sparse.toarray())
