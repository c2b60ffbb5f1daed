"""The trainer written plainly, on the model's own states and simulator, with the paper's keys as tuples."""

from trnrp.adp.estimate import as_jobs
from trnrp.model.forest import remaining_forest
from trnrp.model.simulator import Storm
from trnrp.model.state import State
from trnrp.pruning import rule_allows, rule_code

GOLDEN, WORD = 0x9E3779B97F4A7C15, 2**64


def mix(word):
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB % WORD
    return word ^ word >> 31


def rate(schedule, visits):
    share = schedule.scale / (schedule.scale + visits - 1)
    return max(schedule.floor, schedule.first * share**schedule.power)


def paper_key(method, state, stop):
    known = stop in state.known_faults
    served = state.served | {stop} if known else state.served
    visited = state.visited if known else state.visited | {stop}
    faults, hidden = state.known_faults - {stop}, state.hidden - {stop}
    return {
        "nrr": (stop, served, faults, hidden, visited),
        "snrr": (stop, served, faults, hidden, visited),
        "sa1": (stop, len(served), faults, len(hidden), len(visited)),
        "sa2": (stop, len(served), len(faults), len(hidden), len(visited)),
        "sa3": (stop, len(served), len(faults)),
    }[method]


class PlainTrainer:
    def __init__(self, instance, recipe):
        self.instance, self.recipe, self.start = instance, recipe, State.start(instance)
        forest = remaining_forest(self.start)
        jobs, self.nodes = as_jobs(forest), forest.nodes.tolist()
        self.order, self.leg = forest.nodes[jobs.order].tolist(), jobs.leg
        self.release = dict(zip(self.nodes, jobs.release, strict=True))
        self.values, self.visits = {}, {}

    def estimate(self, state, stop):
        if not self.recipe.estimate:
            return 0.0
        instance, dark, total = self.instance, state.customers_dark, 0.0
        known = stop in state.known_faults
        if known:
            dark -= self.release[stop]
        else:
            [fault] = [fault for fault in state.known_faults if instance.tree.covers(fault, stop)]
            total = (instance.travel_time(stop, fault) - self.leg) * dark
        for node in self.order:
            if node not in state.served and not (known and node == stop):
                chance = 1.0 if node in state.known_faults else instance.fault_probability[node]
                if node != stop and node not in state.visited:
                    total += chance * (instance.repair_time[node] + self.leg) * dark
                dark -= chance * self.release[node]
        return total

    def totals(self, state):
        """One-stage cost plus value, for each allowed stop."""
        rule = rule_code(self.recipe.pruning)
        return {
            stop: state.expected_cost(stop)
            + self.estimate(state, stop)
            + self.values.get(paper_key(self.recipe.method, state, stop), 0.0)
            for stop in self.order
            if state.allows(stop) and rule_allows(rule, state, stop)
        }

    def episode(self, number):
        stream = mix((mix(2 * self.recipe.seed + 1) + number) % WORD)

        def uniform(draw):
            return (mix((stream + draw * GOLDEN) % WORD) >> 11) / 2**53

        chance = self.instance.fault_probability
        storm = Storm(self.start, frozenset(n for at, n in enumerate(self.nodes) if uniform(at) < chance[n]))
        key, estimate, steps = "start", 0.0, []
        while not storm.state.done:
            totals, draw = self.totals(storm.state), len(self.nodes) + 2 * len(steps)
            stop = best = min(totals, key=totals.get)
            if uniform(draw) < rate(self.recipe.exploration, self.visits.get(key, 0) + 1):
                stop = list(totals)[int(len(totals) * uniform(draw + 1))]
            steps.append((key, totals[best] - estimate, stop == best))
            key, estimate = paper_key(self.recipe.method, storm.state, stop), self.estimate(storm.state, stop)
            storm.visit(stop)
        surprise = 0.0
        for key, sample, greedy in reversed([*steps, (key, -estimate, False)]):  # noqa: B020
            value, self.visits[key] = self.values.get(key, 0.0), self.visits.get(key, 0) + 1
            surprise = sample + greedy * self.recipe.trace * surprise - value
            self.values[key] = value + rate(self.recipe.step_size, self.visits[key]) * surprise
