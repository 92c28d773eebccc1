import dense
import libpysal
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from esda_mv import InputWarning, check_weights
from esda_mv.inputs.places import Places
from esda_mv.inputs.units import Units
from esda_mv.inputs.weights import read_weights, weights_input

W = dense.random_weights(12, np.random.default_rng(0))
NAMES = pd.Index(list("kbzdaefghijc"))
ORDER = np.random.default_rng(1).permutation(12)
PLAIN = pd.RangeIndex(12)


def graph(ids):
    return Graph.from_sparse(sparse.csr_array(W), ids=list(ids))


def weights(w, index=None, n=12):
    return read_weights(Places(n, index), weights_input(w))


def matrix(w, index):
    return weights(w, index).matrix.toarray()


def units(w, transformation):
    return Units.of(Places(12), weights(w), np.ones(12, bool), transformation)


labelled = pytest.mark.parametrize(
    "make",
    [
        graph,
        lambda ids: graph(ids).to_W(),
        lambda ids: pd.DataFrame(W, ids, ids),
        lambda ids: pd.DataFrame(W, ids, ids).iloc[:, ::-1],
    ],
    ids=["Graph", "W", "DataFrame", "DataFrame with reversed header"],
)


@pytest.mark.parametrize(
    "make", [np.array, np.ndarray.tolist, sparse.csr_matrix, sparse.coo_array]
)
def test_bare_matrices_go_by_position(make):
    assert_array_equal(matrix(make(W), NAMES), W)


@labelled
def test_row_order_rules(make):
    assert_array_equal(matrix(make(NAMES), None), W)
    assert_array_equal(matrix(make(NAMES), NAMES), W)
    assert_array_equal(matrix(make(NAMES), NAMES[ORDER]), W[ORDER][:, ORDER])
    with pytest.warns(InputWarning, match="X has only the row numbers"):
        assert_array_equal(matrix(make(NAMES), PLAIN), W)
    with pytest.raises(ValueError, match="only X has 'K'.*only w has 'k'"):
        matrix(make(NAMES), NAMES.str.upper())
    with pytest.raises(ValueError, match="X repeats 'k'"):
        matrix(make(NAMES), pd.Index(["k"] * 12))
    with pytest.raises(ValueError, match="X has 11 rows but w has 12"):
        weights(make(NAMES), NAMES[:11], 11)


def test_plain_ids_go_by_position_unless_the_same_labels_are_shuffled():
    for index in (NAMES, pd.Index(ORDER * 2), pd.Index([5] * 12)):
        with pytest.warns(InputWarning, match="w has only the row numbers"):
            assert_array_equal(matrix(graph(PLAIN), index), W)
    assert_array_equal(matrix(graph(ORDER), pd.Index(ORDER)), W)
    for ids, index in ((PLAIN, ORDER), (ORDER, PLAIN), (ORDER.astype(str), PLAIN)):
        with pytest.raises(ValueError, match="sort_index.*reset_index"):
            matrix(graph(ids), pd.Index(index))


def test_a_sorted_table_with_a_bare_matrix_warns():
    with pytest.warns(InputWarning, match="looks sorted"):
        assert_array_equal(matrix(W, pd.Index(ORDER)), W)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_files_whose_ids_come_back_as_text_match_by_label(tmp_path, suffix):
    ids, path = pd.Index(1000 + 7 * ORDER), str(tmp_path / f"w.{suffix}")
    file = libpysal.io.open(path, "w")
    file.write(graph(ids).to_W())
    file.close()
    found = matrix(libpysal.io.open(path).read(), ids[ORDER])
    assert_array_equal(found > 0, W[ORDER][:, ORDER] > 0)


@pytest.mark.parametrize("code", "rbdvoRV")
def test_transformations_equal_libpysals(code):
    ours = units(W, code).weights.to_graph()
    theirs = graph(PLAIN) if code == "o" else graph(PLAIN).transform(code)
    assert_allclose(ours.sparse.toarray(), theirs.sparse.toarray())


def test_self_weights_are_dropped_from_a_copy():
    given = sparse.csr_array(W + np.eye(12))
    with pytest.warns(InputWarning, match="Self-weights are dropped for 12"):
        assert_array_equal(matrix(given, None), W)
    assert_array_equal(given.diagonal(), 1)


@pytest.mark.parametrize(
    ("bad", "word"), [(-1, "negative"), (np.nan, "NaN"), (np.inf, "inf")]
)
def test_bad_weights_name_their_unit(bad, word):
    w = W.copy()
    w[2, 5] = bad
    with pytest.raises(ValueError, match=f"{word}.*units 'z'"):
        matrix(w, NAMES)


@pytest.mark.parametrize("w", [None, "queen", W[:, :5], pd.DataFrame(W[:, :5])])
def test_what_is_no_weights_is_refused(w):
    with pytest.raises(TypeError, match="w must be a libpysal Graph"):
        matrix(w, None)


def test_weights_without_links_are_refused():
    with pytest.raises(ValueError, match="No unit has a neighbour"):
        units(0 * W, "r")


def test_check_weights_reports_without_raising():
    w = pd.DataFrame(
        [[1, 2, 0, 0], [2, 0, -1, 0], [0, 0, 0, 0], [0, 0, 0, 0]],
        list("abcd"),
        list("abcd"),
    )
    assert check_weights(w, pd.Series(range(4), list("dcba"))).to_dict() == {
        "n": 4,
        "links": 3,
        "min_neighbors": 0,
        "mean_neighbors": 0.75,
        "max_neighbors": 2,
        "isolates": 2,
        "isolate_ids": ["c", "d"],
        "components": 2,
        "one_way_links": 1,
        "symmetric": False,
        "self_weights": 1,
        "invalid_weights": 1,
        "alignment": "by label",
        "matched": "By id: the index of X holds the ids of w, and 4 of its 4 rows "
        "stand elsewhere in w.",
    }
    assert "3 rows but w has 4" in check_weights(w, np.zeros(3))["alignment"]
    assert check_weights(dense.rook(3))["symmetric"]
