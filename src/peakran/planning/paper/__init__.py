"""The MILPs of the paper in Pyomo: its mean (MTF) and peak (PTF) throughput formulations."""
