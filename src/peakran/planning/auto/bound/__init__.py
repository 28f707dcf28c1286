"""The peak bound: a Lagrangian relaxation over trees, inside branch and bound."""
