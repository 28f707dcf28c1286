"""peakran installed outside the checkout, in environments that are never activated."""

import ast
import json
import re
import shutil
import site
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pandas as pd
import pytest
from studies import ROOT, call, commit, contents, copy_checkout, jobs_in, tool, write_settings


def install(folder, source):
    """A new environment. It borrows this one's libraries, but not its peakran, to stay offline."""
    tool(folder.parent, "venv", "--without-pip", folder)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    call(folder, folder / "bin/python", "-m", "pip", "install", *offline, source)
    found = call(folder, folder / "bin/python", "-c", "import peakran; print(peakran.__file__)")
    assert found.startswith(str(packages))
    return folder / "bin"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return copy_checkout(tmp_path_factory.mktemp("install") / "source")


@pytest.fixture(scope="module")
def wheel(source):
    """Built by way of the source distribution, which must therefore be complete too."""
    tool(source, "build", "--no-isolation", "--outdir", source.parent / "dist")
    return next(source.parent.glob("dist/*.whl"))


@pytest.fixture(scope="module")
def from_wheel(wheel, source):
    return install(source.parent / "wheel environment", wheel)


@pytest.fixture(scope="module")
def study(from_wheel, source):
    call(source.parent, from_wheel / "peakran", "init", "my study")
    folder = source.parent / "my study"
    write_settings(folder)
    call(folder, from_wheel / "peakran", "run", "--cores", "2")
    return folder


def test_the_wheel_holds_every_source_file_and_both_profiles(source, wheel):
    expected = {
        name.removeprefix("src/") for name in call(source, "git", "ls-files", "src").split()
    }
    expected |= {f"peakran/bundle/profiles/{name}/config.yaml" for name in ("default", "slurm")}
    assert expected <= set(zipfile.ZipFile(wheel).namelist())


def test_the_wheel_asks_for_every_library_that_it_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    imported = set()
    for file in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    libraries = imported - sys.stdlib_module_names - {"peakran"}
    providers = packages_distributions()
    assert [
        name for name in libraries if declared.isdisjoint(map(str.lower, providers[name]))
    ] == []


def test_init_and_run_give_results(study):
    solves = pd.read_parquet(study / "results/solves.parquet")
    assert list(solves["status"]) == ["optimal", "infeasible"] * 2
    assert {"report.html", "figures/map.pdf"} <= contents(study / "results").keys()


def test_the_study_is_shared_with_an_install_from_git(study, from_wheel, source, tmp_path):
    def dvc(folder, *arguments):
        return call(folder, from_wheel / "python", "-m", "dvc", *arguments)

    dvc(study, "remote", "add", "--default", "shelf", tmp_path / "shelf")
    assert "Nothing to be done" in dvc(study, "repro")
    commit(study)
    dvc(study, "push")
    assert not re.search("derived|results|logs|snakemake", call(study, "git", "ls-files"))

    peakran = install(tmp_path / "git-environment", f"git+{source.as_uri()}") / "peakran"
    call(tmp_path, "git", "clone", study, "clone")
    dvc(tmp_path / "clone", "pull")
    output = call(tmp_path / "clone", peakran, "run")
    assert "Nothing to be done" in output and "bundle/profiles/default" in output
    assert json.loads(dvc(tmp_path / "clone", "status", "--json")) == {}

    # A study of its own, spared the stages that the wheel has just run.
    call(tmp_path, peakran, "init", "own")
    write_settings(tmp_path / "own")
    spared = shutil.ignore_patterns("report")
    shutil.copytree(study / "data/derived", tmp_path / "own/data/derived", ignore=spared)
    ran = jobs_in(call(tmp_path / "own", peakran, "run", "--cores", "2"))
    assert ran == {"report": 1, "publish": 1}
    assert contents(tmp_path / "own/results").keys() == contents(study / "results").keys()
