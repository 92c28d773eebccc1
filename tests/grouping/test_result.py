"""What a grouping gives: its profile, new names, maps and shapes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal

from esda_mv.plotting.style import PALETTE


def test_profile_and_explained_are_those_of_pandas(local, georgia):
    types = local.types(4)
    table = pd.DataFrame(georgia.drop(columns="geometry"))
    labels = types.labels
    profile = types.profile
    alike = local.get_cluster_labels(kind="similarity") == "Hotspot"
    assert_array_equal(labels >= 0, alike)
    assert labels.index.equals(georgia.index)
    assert profile.index.tolist() == [*types.names, "overall"]
    groups = table[alike].groupby(labels)
    assert_allclose(profile[table.columns], [*groups.mean().values, table.mean()])
    assert profile["size"].tolist() == [*sorted(groups.size(), reverse=True), 159]
    z = ((table - table.mean()) / table.std())[alike]
    between = (z.groupby(labels).transform("mean") - z.mean()) ** 2
    total = ((z - z.mean()) ** 2).to_numpy().sum()
    assert types.explained == pytest.approx(between.to_numpy().sum() / total)
    by_label = table.groupby(local.get_cluster_labels()).mean()
    assert_allclose(local.profile().loc[by_label.index, table.columns], by_label)


def test_renaming_reaches_every_output_and_leaves_the_original(local, georgia):
    types = local.types(3)
    renamed = types.rename({0: "$hills$", types.names[2]: "city"})
    assert renamed.names == ["$hills$", types.names[1], "city"] != types.names
    assert renamed.profile.index[2] == renamed.dissolve(georgia)["name"][2] == "city"
    assert "city" in set(renamed.to_frame()["name"])
    assert "city" in renamed.explore(georgia).get_root().render()
    entry = renamed.plot(georgia).get_legend().get_texts()[2].get_text()
    assert entry == f"C: city ({(types.labels == 2).sum()})"
    for names in (["a", "b"], ["a", "a", "b"], {7: "a"}, {0: "No type"}):
        with pytest.raises(ValueError, match="name"):
            types.names = names


def test_the_map_and_the_dissolved_shapes_follow_the_labels(local, georgia):
    types = local.types(3)
    shuffled = georgia[::-1]
    points = shuffled.set_geometry(shuffled.centroid)
    drawn = types.plot(points).collections[0]
    assert_allclose(drawn.get_offsets(), georgia.centroid.get_coordinates())
    fills = np.array([*PALETTE[:3], "#d3d3d3"])[types.labels]
    assert [to_hex(color) for color in drawn.get_facecolors()] == list(fills)
    merged = types.dissolve(shuffled)
    assert_allclose(merged.area, georgia.area.groupby(types.labels).sum()[1:], 1e-6)
    assert merged.crs == georgia.crs
    cells = [text.get_text() for text in types.plot_profile().texts]
    assert cells[0] == f"{types.profile['PctRural'].iloc[0]:.3g}"
