"""`peakran plan`, with its defaults, on each map of the optional reference material."""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

MAPS = Path(__file__).resolve().parents[2] / "shared" / "maps"
FILES = (
    "milan/milan.geojson",
    "boston/downtownBoston.osm",
    "helsinki/kamppi-overpass.json",
    "san_francisco/buildings_soma.parquet",
    "delft/3dbag.city.json",
    "paris/paris11bdnb.shp",
)
TARGET_S = 30


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    if not MAPS.is_dir():
        print("Skipped: ../shared/maps is absent")
        return
    print(f"| Map | CPU time (target {TARGET_S} s) | Cost | Gap |\n|---|---|---|---|")
    for name in FILES:
        with tempfile.TemporaryDirectory() as out:
            before = children_cpu_s()
            words = [sys.executable, "-m", "peakran", "plan", str(MAPS / name), "--out", out]
            run = subprocess.run(words, capture_output=True, text=True)
            seconds = children_cpu_s() - before
            if run.returncode:
                sys.exit(f"{name}: no plan\n{run.stdout}{run.stderr}")
            plan = json.loads(Path(out, "plan.json").read_bytes())
        print(f"| {name} | {seconds:.1f} s | {plan['summary']['cost']:g} | {plan['gap']:.1%} |")


if __name__ == "__main__":
    main()
