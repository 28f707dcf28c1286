"""Stage keys, the solve store, sweeps and summaries."""
