"""Today's pickles. ci/releases opens those of earlier releases."""

import copy
import io
import pickle

import joblib
import numpy as np
import pytest
import specimens

import esda_mv as mv
from esda_mv._compat import stored as _stored


@pytest.fixture(scope="module")
def objects():
    return {name: make() for name, make in specimens.makers().items()}


class Listing(pickle.Unpickler):
    def __init__(self, stored):
        super().__init__(io.BytesIO(stored))
        self.found = set()

    def find_class(self, module, name):
        self.found.add((module, name))
        return super().find_class(module, name)


def test_a_pickle_names_one_function_of_the_package_and_no_class(objects):
    for name, value in objects.items():
        listing = Listing(pickle.dumps(value))
        assert type(listing.load()) is type(value)
        ours = {path for path in listing.found if path[0].startswith("esda_mv")}
        assert ours == {("esda_mv._stored", "restore")}, name


def test_a_newer_format_is_refused_with_the_remedy(objects, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_stored, "FORMAT", _stored.FORMAT + 1)
        stored = [pickle.dumps(value) for value in objects.values()]
    for newer in stored:
        with pytest.raises(ValueError, match="saved by a newer esda_mv.*Upgrade"):
            pickle.loads(newer)


def test_joblib_copies_and_old_protocols_keep_the_numbers(objects, tmp_path):
    result = objects["local Geary"]
    joblib.dump(result, tmp_path / "result")
    copies = [joblib.load(tmp_path / "result"), copy.deepcopy(result)]
    copies += [pickle.loads(pickle.dumps(result, protocol)) for protocol in (0, 2)]
    for other in copies:
        assert other.to_frame().equals(result.to_frame())


def test_untested_p_values_still_warn_after_storage(objects):
    restored = pickle.loads(pickle.dumps(objects["untested"]))
    with pytest.warns(mv.InputWarning, match="permutations=0"):
        assert not np.any(restored.p_sim < 0.05)


class LerouxCAR(mv.LerouxCAR):
    """A user's class, with the name of one of ours."""


def test_a_users_subclass_comes_back_as_itself():
    assert type(copy.deepcopy(LerouxCAR(3))) is LerouxCAR
    assert type(copy.deepcopy(mv.LerouxCAR(3))) is mv.LerouxCAR


@pytest.mark.parametrize("name", ["Units", "Narrowing"])
def test_a_stored_class_cannot_take_a_name_that_pickles_use(name):
    before = _stored.stored_class(name)
    with pytest.raises(TypeError, match=f"'{name}'.*Rename"):
        type(name, (_stored.Stored,), {"__module__": "esda_mv.another"})
    assert _stored.stored_class(name) is before
