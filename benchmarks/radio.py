"""CPU time of the blockage fit and of a cell's tables, with the fit's figures."""

import time
from pathlib import Path

import numpy as np

from peakran.cells.draw import draw_cell
from peakran.city.buildings import load_buildings
from peakran.config import load_settings
from peakran.radio.blockage_fit import fit_blockage
from peakran.radio.tables import link_tables

ROOT = Path(__file__).resolve().parents[1]
CELLS = 10


def main() -> None:
    settings = load_settings([ROOT / "config" / "config.yaml"])
    buildings = load_buildings(settings.map.model_copy(update={"file": ROOT / settings.map.file}))
    cells = [draw_cell(buildings, k, settings.cells, settings.heights) for k in range(CELLS)]

    start = time.process_time()
    fit = fit_blockage(settings.blockage, settings.heights)
    rows = [("Blockage fit", time.process_time() - start, 30)]
    shares = {}
    for name, prisms in (("the bundled map", buildings), ("no buildings", buildings[:0])):
        times_s, states = [], []
        for cell in cells:
            start = time.process_time()
            model = fit, settings.radio, settings.devices, settings.heights
            states.append(link_tables(prisms, cell.sites, cell.test_points, *model).states)
            times_s.append(time.process_time() - start)
        rows.append((f"Tables, slowest of {CELLS} cells, {name}", max(times_s), 0.5))
        shares[name] = np.average(
            [each["probability"][each["state"].isin([1, 3, 9, 11])].sum() for each in states],
            weights=[each["triplets"][0] for each in states],
        )

    print("| Step | CPU s | Target | Met |\n|---|---|---|---|")
    for name, took_s, target_s in rows:
        print(f"| {name} | {took_s:.2f} | {target_s} | {'yes' if took_s <= target_s else 'NO'} |")
    print("\n| Height, m | β, 1/m | R² | RMSE | Mixture: weight × N(mean, deviation), dB | KS |")
    print("|---|---|---|---|---|---|")
    for law in fit.laws.itertuples():
        print(
            f"| {law.height_m:g} | {law.beta_per_m:.2e} | {law.r_squared:.2f} | {law.rmse:.3f} "
            f"| {law.weight_1:.2f} × N({law.mean_1_db:.1f}, {law.std_1_db:.1f}) + "
            f"{law.weight_2:.2f} × N({law.mean_2_db:.1f}, {law.std_2_db:.1f}) "
            f"| {law.ks_distance:.3f} |"
        )
    print("\nStates 1, 3, 9 and 11:", "; ".join(f"{v:.3f} with {k}" for k, v in shares.items()))


if __name__ == "__main__":
    main()
