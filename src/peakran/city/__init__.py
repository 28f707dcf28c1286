"""Buildings: reading, heights, prisms and line of sight."""
