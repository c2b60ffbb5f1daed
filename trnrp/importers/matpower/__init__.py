"""MATPOWER cases, whose MATLAB source is read as data and never run."""
