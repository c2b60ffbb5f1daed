"""Route one repair crew through a dark feeder, and certify how far any policy is from optimal."""

__version__ = "0.1.0"
