"""The parts of the HTML page. Its templates, styles and script are in ../page."""
