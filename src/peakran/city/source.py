"""The files that make up a map. Light, so that a study can hash them before any job."""

from pathlib import Path

SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")


def source_files(path: Path | str) -> list[Path]:
    """Every file whose content decides the map at `path`, in a fixed order."""
    path = Path(path)
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    if path.suffix.lower() != ".shp" or not path.is_file():
        return [path]
    sidecars = (
        file
        for file in path.parent.iterdir()
        if file.stem == path.stem and file.suffix.lower() in SHAPEFILE_SIDECARS
    )
    return [path, *sorted(sidecars)]
