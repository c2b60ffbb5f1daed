"""The penalised cost by its definition, on the model's own states, and cases on which to compare it."""

import functools

import numpy as np

from tests.support import random_instance
from trnrp.model.forest import remaining_forest
from trnrp.model.simulator import Storm
from trnrp.model.state import State
from trnrp.penalised.problem import Penalty, penalised_storm, scale_forest


class Case:
    """An instance with a penalty: by default noise of either sign, about as large as a stop's cost."""

    def __init__(self, instance, seed=0):
        self.start, self.rng = State.start(instance), np.random.default_rng(seed)
        self.forest = remaining_forest(self.start)
        self.network = scale_forest(self.forest)
        self.number = {node: at for at, node in enumerate(self.forest.nodes.tolist())}
        self.penalty = Penalty(*self.rng.normal(0.3, 0.7, (2, self.forest.size, self.network.top + 1)))

    def storm(self, scenario):
        return penalised_storm(self.network, np.isin(self.forest.nodes, list(scenario)), self.penalty)

    def multipliers(self):
        """Any that are allowed: those of the equations may be negative."""
        multipliers = self.rng.exponential(0.02, (3, self.forest.size, self.network.top + 1))
        multipliers[:, :, 0] = self.rng.normal(0, 0.5, (3, self.forest.size)) * [[1], [1], [0]]
        return multipliers

    def stop(self, state, stop, scenario):
        """Its true cost, its penalty and the next state."""
        instance, network, storm = state.instance, self.network, Storm(state, scenario)
        storm.visit(stop)
        repair = instance.repair_time[stop]
        cost = state.weight_dark * (instance.travel_time(state.location, stop) + repair * (stop in scenario))

        def surprise(node):
            return (node in scenario) - instance.fault_probability[node]

        if stop not in state.known_faults:
            return cost, -surprise(stop) * repair * state.weight_dark, storm.state
        level, penalty = sum(network.size[self.number[node]] for node in state.dark.tolist()), 0.0
        still_dark = set(storm.state.dark.tolist())
        for node in instance.tree.subtree(stop).tolist():
            at = self.number[node]
            if node in state.hidden and instance.parent[node] not in still_dark:
                slope = network.remoteness[self.number[stop], at] * self.penalty.slope[at, level]
                penalty -= surprise(node) * (self.penalty.base[at, level] + slope) * network.unit
            level -= network.size[at] * (node not in still_dark)
        return cost, penalty, storm.state

    def cost_and_penalty(self, route, scenario):
        state, sums = self.start, np.zeros(2)
        for stop in route:
            *terms, state = self.stop(state, stop, scenario)
            sums += terms
        return sums

    def least_cost(self, scenario, stops_at_sound_nodes=True):
        @functools.cache
        def value(state):
            stops = [stop for stop in state.stops.tolist() if stops_at_sound_nodes or stop in scenario]
            steps = (self.stop(state, stop, scenario) for stop in stops)
            return min((cost + penalty + value(after) for cost, penalty, after in steps), default=0.0)

        return value(self.start)


def random_cases(size, seeds):
    """Forests with zeros of every kind, and asymmetric travel on odd seeds."""
    instances = ((seed, random_instance(seed, size)) for seed in seeds)
    return [Case(instance, seed) for seed, instance in instances if instance.weight.any()]
