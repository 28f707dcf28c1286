"""Plan mmWave 5G networks for peak throughput. docs/python.md lists the public functions."""

__version__ = "0.1.0"
