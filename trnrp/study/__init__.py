"""Playing storms under policies, in parallel, and the estimates that they give."""
