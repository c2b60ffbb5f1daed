"""A lower bound that charges one crew for knowing the faults in advance."""
