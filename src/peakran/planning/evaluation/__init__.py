"""The parts of the evaluator. No method may import them: they are its independent check."""
