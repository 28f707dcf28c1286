"""NR rates, link budgets, blockage and capacity tables."""
