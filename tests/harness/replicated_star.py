"""ReCANcentrate's reliability the slow, plain way: each fault by itself, with no use of symmetry.

It checks the rules that the thesis's figures leave untried, such as those for decoupled hubs.
"""
import collections
import math

State = collections.namedtuple("State", "alive both working stopped sublinks")


def changed(pair, hub, amount):
    return tuple(count + amount * (index == hub) for index, count in enumerate(pair))


class ReplicatedStar:
    """Each outcome is a list of chances and next states, where None is the system's failure."""

    def __init__(self, values):
        self.v = v = values
        direction = {"node_transceiver": 1, "link": 1, "hub_transceiver": 1, "termination": 2}
        noticed = v["controller_flip_coverage"]
        at_hub = (self.rate(direction, "flipping") * (2 - noticed)
                  + self.rate({"controller": 1}, "flipping")
                  * (1 - noticed * v["controller_silence_coverage"]))
        connection = {"controller": 1, **{part: 2 * n for part, n in direction.items()}}
        sublink = {"sublink": 1, "hub_transceiver": 2, "termination": 2}
        self.connection = self.split(connection, at_hub * (1 - v["link_flip_coverage"]))
        self.core = self.split(
            {"core": 1}, self.rate({"core": 1}, "flipping") * (1 - v["link_flip_coverage"]))
        self.sublink = self.split(
            sublink, self.rate(sublink, "flipping") * (1 - v["sublink_flip_coverage"]))

    def rate(self, parts, mode=None):
        return sum(count * self.v[f"{part}_rate"] * (self.v[f"{part}_{mode}"] if mode else 1)
                   for part, count in parts.items())

    def split(self, parts, escaped):
        undetected = self.rate(parts, "undetected")
        return self.rate(parts) - escaped - undetected, escaped, undetected

    def lost(self, s):
        return self.v["nodes"] - s.both - (sum if any(s.sublinks) else max)(s.working)

    def failover(self, s):
        return self.v["failover_coverage" if any(s.sublinks) else "decoupled_failover_coverage"]

    def down(self, s, hub):
        c, other = self.failover(s), 1 - hub
        return [(math.comb(s.both, j) * (1 - c) ** j * c ** (s.both - j),
                 State((other,), 0, changed((0, 0), other, s.working[other] + s.both - j),
                       changed((0, 0), other, s.stopped[other] + j), (0, 0)))
                for j in range(s.both + 1)]

    def errs(self, s, hub, coverage):
        if len(s.alive) == 1:
            return [(1, None)]
        coverage = coverage if any(s.sublinks) else 1
        return [(1 - coverage, None), *((coverage * p, n) for p, n in self.down(s, hub))]

    def missed(self, s, hub):
        return self.errs(s, hub, self.v["relayed_flip_coverage"])

    def misleads(self, s, hub):
        harmless = len(s.alive) == 2 and not any(s.sublinks) and not s.both
        return self.down(s, hub) if harmless else [(1, None)]

    def faults_at(self, s, hub):
        v = self.v
        yield v["hub_rate"] * (v["hub_recessive"] + v["hub_dominant"]), self.errs(s, hub, 1)
        yield v["hub_rate"] * v["hub_flipping"], self.errs(s, hub, v["sublink_flip_coverage"])
        yield v["hub_rate"] * v["hub_undetected"], self.misleads(s, hub)
        if s.both:
            for chance, kind in (self.failover(s), "working"), (1 - self.failover(s), "stopped"):
                n = s._replace(both=s.both - 1, **{kind: changed(getattr(s, kind), 1 - hub, 1)})
                yield s.both * self.connection[0] * chance, [(1, n)]
                yield s.both * self.connection[1] * chance, self.missed(n, hub)
            yield s.both * self.connection[2], self.misleads(s, hub)
        for kind in "working", "stopped":
            if count := getattr(s, kind)[hub]:
                n = s._replace(**{kind: changed(getattr(s, kind), hub, -1)})
                for rates in self.connection, self.core:
                    yield count * rates[0], [(1, n)]
                    yield count * rates[1], self.missed(n, hub)
                    yield count * rates[2], self.misleads(s, hub)
        if count := s.sublinks[hub]:
            survives = v["decoupling_coverage"] if count == 1 else 1
            n = s._replace(sublinks=(0, 0) if count == 1 else changed(s.sublinks, hub, -1))
            yield count * self.sublink[0], [(survives, n), (1 - survives, None)]
            yield count * self.sublink[1], self.missed(s, hub)
            yield count * self.sublink[2], [(1, None)]
        if len(s.alive) == 1:
            yield s.working[hub] * self.connection[2], [(1, None)]

    def faults(self, s):
        for hub in s.alive:
            yield from self.faults_at(s, hub)
        if s.both:
            rate, n = s.both * self.v["core_rate"], s._replace(both=s.both - 1)
            contained, escaped, _ = (part / self.v["core_rate"] for part in self.core)
            yield rate * contained ** 2, [(1, n)]
            yield rate * (1 - contained ** 2 - 2 * contained * escaped), [(1, None)]
            for hub in s.alive:
                yield rate * contained * escaped, self.missed(n, hub)

    def generator_row(self, s):
        row = collections.Counter()
        for rate, outcomes in self.faults(s):
            row[s] -= rate
            for chance, n in outcomes:
                if n and self.lost(n) <= self.v["tolerate"]:
                    newly_lost = max(0, self.lost(n) - self.lost(s))
                    row[n] += rate * chance * self.v["system_coverage"] ** newly_lost
        return row

    def reliability(self):
        """Sums the power series of the matrix exponential, which suits a few faults' time."""
        first = State((0, 1), self.v["nodes"], (0, 0), (0, 0), (self.v["interlinks"],) * 2)
        term, rows, total = {first: 1}, {}, 1
        for power in range(1, 50):
            previous, term = term, collections.Counter()
            for s, weight in previous.items():
                if s not in rows:
                    rows[s] = self.generator_row(s)
                for n, rate in rows[s].items():
                    term[n] += weight * rate * self.v["hours"] / power
            total += sum(term.values())
        return total
