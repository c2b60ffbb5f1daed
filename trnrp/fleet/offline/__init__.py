"""Routes and lower bounds for several crews that are told every fault in advance."""
