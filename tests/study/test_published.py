from pathlib import Path

import pytest

from peakran.study.published import is_intact, publish, stamp_path


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source").write_text("figure")
    return tmp_path / "source"


def interrupt(*_):
    raise KeyboardInterrupt


def names(folder):
    return {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}


def test_only_the_last_results_and_the_users_own_files_remain(tmp_path, source, monkeypatch):
    results = tmp_path / "results"
    publish({"a.csv": source, "figures/old.png": source}, stamp_path(results, "1"))
    (results / "figures/mine.png").write_text("mine")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupt)  # after the copies, before the stamp
        publish({"half.png": source}, stamp_path(results, "2"))
    assert (results / "half.png").exists()
    assert not stamp_path(results, "2").exists()
    publish({"a.csv": source}, stamp_path(results, "3"))
    assert names(results) == {"a.csv", "figures/mine.png", ".published-3"}


@pytest.mark.parametrize("damage", [lambda file: file.unlink(), lambda file: file.write_text("x")])
@pytest.mark.parametrize("name", ["figures/a.png", ".published-1"])
def test_damage_is_noticed(tmp_path, source, damage, name):
    stamp = stamp_path(tmp_path / "results", "1")
    publish({"figures/a.png": source}, stamp)
    assert is_intact(stamp)
    damage(stamp.parent / name)
    assert not is_intact(stamp)
