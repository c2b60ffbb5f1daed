"""How the planner for several crews finds its orders."""
