"""The full-information problem: the best route when the faults are known."""
