"""`--method auto`: a compiled search for the plan, and proofs of how good it is."""
