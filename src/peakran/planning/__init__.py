"""From link tables to a checked plan with a proven bound."""
