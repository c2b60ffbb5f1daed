"""The problem: instances, states, scenarios, policies and the simulator."""
