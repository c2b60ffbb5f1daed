"""The optimum for several crews, on small outages."""
