"""A cell: the four link tables that planning works from."""

from dataclasses import dataclass

import pandas as pd

NODE = "node"


@dataclass(frozen=True, eq=False)
class Cell:
    """Checked tables. Ids are text, coordinates are metres, and further columns are kept.

    sites: id, x, y, donor (bool)
    test_points: id, x, y
    backhaul: from, to, mbps
    access: test_point, station, via, device, dl_mbps, ul_mbps; via and device are "" if direct
    """

    sites: pd.DataFrame
    test_points: pd.DataFrame
    backhaul: pd.DataFrame
    access: pd.DataFrame
