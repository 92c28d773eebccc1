"""Interactive maps in headless Chromium, from local copies of Leaflet and jQuery."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from browser import BROWSER, findings
from libpysal.graph import Graph

import esda_mv as mv

# Debian's libjs-leaflet and libjs-jquery, or a folder laid out like theirs.
SCRIPTS = Path(os.environ.get("ESDA_MV_JAVASCRIPT", "/usr/share/javascript"))
LOCAL = ["leaflet/leaflet.js", "leaflet/leaflet.css", "jquery/jquery.min.js"]
NAMES = [
    "<script>window.ran=1</script>",
    "{{x}}",
    "{% raw %}",
    "{# note",
    "`${1}`\\",
    "São & '中'",
]

# No tiles are fetched, and the view is final as soon as the page has loaded.
OFFLINE = {"tiles": None, "map_kwds": {"zoomAnimation": False}}

pytestmark = pytest.mark.skipif(
    not (BROWSER and all((SCRIPTS / name).exists() for name in LOCAL)),
    reason="needs Chromium, Leaflet and jQuery",
)

HEAD = """<head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src file: data: 'unsafe-inline'">
<script>
  problems = [];
  onerror = message => problems.push(message);
  onsecuritypolicyviolation = event => problems.push(event.blockedURI);
</script>
<script src="leaflet.js"></script><script src="jquery.min.js"></script>
<link rel="stylesheet" href="leaflet.css">"""

PROBE = """<script>onload = () => {
  const name = Object.keys(window).find(key => /^geo_json_\\w{32}$/.test(key));
  const tips = [], layer = window[name];
  layer.eachLayer(shape => {
    layer.fire("mouseover", {layer: shape, latlng: shape.getBounds().getCenter()});
    const tip = [...document.querySelectorAll(".leaflet-tooltip")].pop();
    const visible = cell => cell.textContent.replaceAll("\\u2060", "");
    tips.push([...tip.querySelectorAll("th, td")].map(visible));
  });
  const paths = [...document.querySelectorAll("path.leaflet-interactive")];
  const legend = document.querySelector(".esda-mv-legend");
  document.title = JSON.stringify({
    fills: paths.filter(p => p.getBBox().width > 1).map(p => p.getAttribute("fill")),
    legend: legend.offsetHeight ? legend.innerText : "",
    tips, problems, ran: "ran" in window,
  });
}</script>"""


def render(folium_map, folder):
    page = folium_map.get_root().render()
    page = re.sub(
        r'<script src="https:[^>]*></script>|<link [^>]*"https:[^>]*>', "", page
    )
    page = re.sub(r"@font-face\s*{[^}]*}", "", page)
    page = page.replace("<head>", HEAD, 1) + PROBE
    (folder / "map.html").write_text(page, encoding="utf-8")
    for name in LOCAL:
        shutil.copy(SCRIPTS / name, folder)
    return findings(folder / "map.html")


@pytest.fixture
def awkward(georgia):
    names = NAMES + [f"county {i}" for i in range(159 - len(NAMES))]
    return georgia.set_axis(names).rename_axis("<b>{{name}}")


def test_polygons_legend_and_names_render_as_they_are(awkward, tmp_path):
    local = mv.MultivariateGeary_Local(awkward, Graph.build_contiguity(awkward), seed=0)
    labels = local.get_cluster_labels()
    seen = render(local.explore(awkward, **OFFLINE, title="<i>{{t}}"), tmp_path)
    assert len(seen["fills"]) == 159
    assert (np.array(seen["fills"]) == "#d7191c").tolist() == list(
        labels == "High-High"
    )
    assert "<i>{{t}}" in seen["legend"]
    assert f"Low-Low ({(labels == 'Low-Low').sum()})" in seen["legend"]
    for name, label, tip in zip(NAMES, labels, seen["tips"], strict=False):
        assert tip[:4] == ["<b>{{name}}", name, "Cluster", label]
    assert (seen["problems"], seen["ran"]) == ([], False)


def test_component_scores_render_too(awkward, tmp_path):
    pca = mv.SpatialPCA(awkward, Graph.build_contiguity(awkward), permutations=0)
    seen = render(pca.explore(awkward, **OFFLINE), tmp_path)
    assert len(seen["fills"]) == 159
    assert "PC+1" in seen["legend"]
    assert [tip[1] for tip in seen["tips"][: len(NAMES)]] == NAMES
    assert (seen["problems"], seen["ran"]) == ([], False)
