"""Figures, the HTML report and GIS exports."""
