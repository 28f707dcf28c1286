import sys
from types import SimpleNamespace

import geopandas as gpd
import pytest
import shapely

from peakran import cli
from peakran.radio import fit_cache

X, Y = 290_000, 6_680_000  # far west in UTM zone 35, where grid north is 3 degrees off


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """Sixteen tall blocks of 40 m between streets of 20 m, and one with a courtyard."""
    folder = tmp_path_factory.mktemp("città 'a' $b")
    corners = [(X + 60 * i, Y + 60 * j) for i in range(4) for j in range(4)]
    blocks = [shapely.box(x, y, x + 40, y + 40) for x, y in corners]
    blocks[-1] = blocks[-1].difference(blocks[-1].buffer(-10))
    buildings = gpd.GeoDataFrame({"height": [40.0] * 16}, geometry=blocks, crs=32635)
    buildings.to_file(folder / "town.gpkg")
    (folder / "quick.yaml").write_text(
        "solver: {effort: 0.05}\nfigures: {dpi: 50}\ncells: {sites: 12, test_points: 4}\n"
        'map: {credit: "A <i> & B"}\n'
    )
    return SimpleNamespace(folder=folder, buildings=buildings, x=X, y=Y)


@pytest.fixture
def peakran(town, monkeypatch, capsys, tmp_path):
    """Run the command line in the test's own folder: the exit code, and all that it printed."""
    monkeypatch.setattr(fit_cache, "user_cache_path", lambda name: town.folder / "cache")
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["peakran", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, "".join(capsys.readouterr())

    return run
