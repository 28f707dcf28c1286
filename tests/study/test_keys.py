import pytest

from peakran.study.keys import code_digest, code_files, digest, map_digest

SOURCES = {
    "__init__.py": "",
    "stage.py": "import os, toy.plain\nfrom toy.sub import named\ndef f():\n    import toy.lazy\n",
    "plain.py": "import toy.stage\nPAGE = 'page.html'\nFOLDER = 'templates'\nX = 'toy.by_name'\n",
    "lazy.py": "",
    "by_name.py": "",
    "page.html": "",
    "templates/part.html": "",
    "sub/__init__.py": "from . import eager\n",
    "sub/eager.py": "",
    "sub/named.py": "from ..above import thing\nfrom .beside import other\n",
    "sub/beside.py": "",
    "above.py": "",
    "unused.py": "import toy.stage\n",
    "sub/unused.py": "",
    "unused.html": "",
}


@pytest.fixture
def package(tmp_path):
    for name, text in SOURCES.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "toy" / name).write_text(text)
    return tmp_path / "toy"


@pytest.mark.parametrize("name", SOURCES)
def test_an_edit_changes_the_digest_exactly_if_the_stage_uses_the_file(package, name):
    before = code_digest("toy.stage", package=package)
    (package / name).write_text(SOURCES[name] + "x = 1\n")
    assert (code_digest("toy.stage", package=package) == before) == ("unused" in name)


def test_line_ends_and_the_checkouts_place_do_not_count(package, tmp_path):
    before = code_digest("toy.stage", package=package)
    (package / "stage.py").write_bytes(SOURCES["stage.py"].replace("\n", "\r\n").encode())
    (tmp_path / "elsewhere").mkdir()
    assert code_digest("toy.stage", package=package.rename(tmp_path / "elsewhere/toy")) == before


def test_a_missing_module_has_no_digest(package):
    with pytest.raises(ModuleNotFoundError):
        code_files("toy.gone", package=package)


def test_equal_values_and_no_others_share_a_digest():
    assert digest({"a": 60, "b": [0.0, (1,)]}) == digest({"b": [-0.0, [1.0]], "a": 60.0})
    values = [1, "1", True, None, 1 + 2**-52, [1], [1, 2], [2, 1], {"a": 1}, {"b": 1}]
    assert len({digest(value) for value in values}) == len(values)


@pytest.mark.parametrize("suffix", [".shp", ".dbf", ".PRJ", ".cpg", ".shx", ".txt"])
def test_a_shapefile_is_all_its_parts(tmp_path, suffix):
    (tmp_path / "a.shp").write_text("shapes")
    before = map_digest(tmp_path / "a.shp")
    (tmp_path / f"a{suffix}").write_text("other")
    assert (map_digest(tmp_path / "a.shp") == before) == (suffix == ".txt")
