"""Several crews: rules, the planner, the exact optimum, and routes and bounds with the faults known."""
