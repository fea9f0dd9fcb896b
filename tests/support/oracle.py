"""The method done the slow and obvious way. It imports nothing from the product.

It has its own Dijkstra, which remembers the last streets driven instead of copying junctions. It tries
every taxi and every pair of positions, and times each plan from scratch. Times are in milliseconds.
"""

import heapq
import math
from bisect import bisect_right
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from itertools import count

# A street in one direction is (way, forward). A place is ("junction", node, streets just driven)
# or ("street", way, fraction).


def junction(node, history=()):
    return "junction", node, tuple(history[-3:])


class Roads:
    def __init__(self, ends, durations, restrictions, access_only=(), u_turn=0):
        self.ends = ends  # street -> (from node, to node)
        self.durations = durations  # street -> time
        self.restrictions = restrictions  # ("no" or "only", streets)
        self.access_only = access_only  # ways that are no shortcut; the others must make one connected network
        self.u_turn = u_turn  # the time that turning round takes
        self.on_through_street = {node for street in ends if street[0] not in access_only for node in ends[street]}
        self.can_turn_after = cache(self._can_turn_after)
        self.may_enter = cache(self._may_enter)
        self.set_traffic({})

    def set_traffic(self, factors):
        self.open = {
            street: round(duration / factors.get(street[0], 1))
            for street, duration in self.durations.items()
            if factors.get(street[0], 1) > 0
        }
        self.known = {}

    def _can_turn_after(self, history):
        """A car turns round where three streets meet, at a dead end, or where it could not get back otherwise."""
        last = history[-1]
        node = self.ends[last][1]
        ways = {street[0] for street, ends in self.ends.items() if node in ends}
        is_dead_end = not any(ends[0] == node and street[0] != last[0] for street, ends in self.ends.items())
        return len(ways) >= 3 or is_dead_end or ways & set(self.access_only) or self._is_trapped(history)

    def _is_trapped(self, history):
        """Whether driving on without turning in mid-road leads to few streets, or to none that lead back."""

        def onward(driven):
            node = self.ends[driven[-1]][1]
            arms = {street[0] for street, ends in self.ends.items() if node in ends}
            leaving = [street for street, ends in self.ends.items() if ends[0] == node]
            for street in leaving:
                if self._obeys(driven, street) and (street[0] != driven[-1][0] or len(arms) >= 3 or len(leaving) == 1):
                    yield (*driven, street)[-3:]

        seen, to_visit = set(), [history]
        while to_visit:
            new = set(onward(to_visit.pop())) - seen
            seen |= new
            to_visit += new
        return len({driven[-1] for driven in seen}) < len(self.ends) / 3

    def _may_enter(self, history, street):
        is_u_turn = history and history[-1][0] == street[0]
        return self._obeys(history, street) and (not is_u_turn or self.can_turn_after(history))

    def _obeys(self, history, street):
        for rule, streets in self.restrictions:
            for length in range(1, len(streets)):
                if history[-length:] == streets[:length]:
                    is_next = street == streets[length]
                    if (rule == "only" and not is_next) or (rule == "no" and is_next and length == len(streets) - 1):
                        return False
        return True

    def offset(self, street, fraction):
        return round(self.open[street] * (fraction if street[1] else 1 - fraction))

    def arrivals(self, place):
        """Dijkstra: the time to each (node, streets just driven, whether it has left the through streets)."""
        if place not in self.known:
            tie = count()
            if place[0] == "junction":
                queue = [(0, 0, place[1], place[2], False)]
            else:
                queue = sorted(
                    (duration - self.offset(street, place[2]), next(tie), self.ends[street][1], (street,), False)
                    for street, duration in self.open.items()
                    if street[0] == place[1]
                )
            self.known[place] = reached = {}
            while queue:
                time, _, node, history, has_left = heapq.heappop(queue)
                if (node, history, has_left) not in reached and not (has_left and node in self.on_through_street):
                    reached[node, history, has_left] = time
                    for street, duration in self.open.items():
                        if self.ends[street][0] == node and self.may_enter(history, street):
                            leaves = has_left or (street[0] in self.access_only and node in self.on_through_street)
                            onward = self.ends[street][1], (*history, street)[-3:], leaves
                            turning = self.u_turn if history and history[-1][0] == street[0] else 0
                            heapq.heappush(queue, (time + turning + duration, next(tie), *onward))
        return self.known[place]

    def time(self, origin, destination):
        if (origin, destination) not in self.known:
            self.known[origin, destination] = min(self.ways(origin, destination), default=math.inf)
        return self.known[origin, destination]

    def ways(self, origin, destination):
        if destination[0] == "junction":
            yield from (time for (node, *_), time in self.arrivals(origin).items() if node == destination[1])
            return
        if origin == destination:
            yield 0
        for street in self.open.keys() & {(destination[1], True), (destination[1], False)}:
            rest = self.offset(street, destination[2])
            for (node, history, _), time in self.arrivals(origin).items():
                if node == self.ends[street][0] and self.may_enter(history, street):
                    yield time + rest
            if origin[:2] == destination[:2] and (origin[2] <= destination[2]) == street[1]:
                yield rest - self.offset(street, origin[2])


class Day:
    """The roads through time. `speeds` has (start, factor), and `jams` has (start, end, factors by way)."""

    def __init__(self, roads, speeds=(), jams=()):
        self.roads, self.jams, self.jammed = roads, jams, {}
        self.speeds = [(start, round(100 * factor)) for start, factor in speeds]
        self.changes = sorted({at for start, end, _ in jams for at in (start, end)})
        self.rounding = 100 if speeds else 0
        self.leg = cache(self.leg) if speeds or jams else self.leg  # Otherwise a test may change the roads.

    def usual(self, origin, destination, at):
        return self.roads_at(at).time(origin, destination)

    def roads_at(self, at):
        in_force = tuple(k for k, (start, end, _) in enumerate(self.jams) if start <= at < end)
        if in_force and in_force not in self.jammed:
            factors = sorted((pair for k in in_force for pair in self.jams[k][2].items()), key=lambda pair: -pair[1])
            self.jammed[in_force] = copy(self.roads)
            self.jammed[in_force].set_traffic(dict(factors))
        return self.jammed.get(in_force, self.roads)

    def arrival(self, at, usual):
        if not self.speeds or math.inf in (at, usual):
            return at + usual
        first = bisect_right(self.speeds, (at, math.inf))
        percent, to_go = self.speeds[first - 1][1], 100 * usual
        for start, next_percent in self.speeds[first:]:
            if to_go <= (start - at) * percent:
                break
            at, to_go, percent = start, to_go - (start - at) * percent, next_percent
        return at + (2 * to_go + percent) // (2 * percent)

    def is_cut_off(self, origin, destination, leaves, arrives):
        """Whether there is no way on from the junction that the taxi reaches after a road has closed."""
        closings = [start for start, _, factors in self.jams if leaves < start <= arrives and 0 in factors.values()]
        if not closings or self.usual(origin, destination, arrives) < math.inf:
            return False
        roads = self.roads_at(leaves)
        ahead = [
            (time, junction(node, history))
            for (node, history, _), time in roads.arrivals(origin).items()
            if time + roads.time(junction(node, history), destination) == roads.time(origin, destination)
            and self.arrival(leaves, time) >= min(closings)
        ]
        return bool(ahead) and self.usual(min(ahead)[1], destination, arrives) == math.inf

    def leg(self, origin, destination, ready, target):
        """The departure, arrival and usual time of a taxi that leaves as late as it can to be there at `target`."""

        def leaving(at):
            usual = self.usual(origin, destination, at)
            return at, self.arrival(at, usual), usual

        if target <= ready:
            return leaving(ready)
        if not (self.speeds or self.jams):
            return leaving(max(ready, target - leaving(ready)[2]))
        starts = [ready, *(at for at in self.changes if ready < at <= target)]
        for start, end in reversed(list(zip(starts, [*starts[1:], math.inf], strict=True))):
            usual = self.usual(origin, destination, start)
            if self.arrival(end, usual) <= target:
                target = end - 1  # It cannot leave that late, so it arrives before the traffic changes.
            if self.arrival(start, usual) <= target:
                in_time = bisect_right(range(start, target + 1), target, key=lambda at: self.arrival(at, usual))
                return leaving(start + in_time - 1)
        return min(map(leaving, starts), key=lambda leg: leg[1])


@dataclass(eq=False)
class Rider:
    id: int
    pickup: tuple
    dropoff: tuple
    passengers: int
    alone: bool
    t0: int
    max_wait: int
    detour_factor: float
    limit_ride_time: bool
    max_ride: float
    wheelchairs: int
    direct: float = math.inf
    picked_up_at: int | None = None

    def place(self, kind):
        return self.pickup if kind == "pickup" else self.dropoff


@dataclass(eq=False)
class Pause:
    """A break starts from t0 to `latest`. At a change of shift, one shift ends at `latest` and one starts at t0."""

    id: tuple
    t0: int
    latest: int
    duration: int = 0
    at: tuple | None = None  # None for wherever the taxi is

    def place(self, kind):
        return self.at


@dataclass
class Cab:
    """A taxi in one shift, or in several that follow straight on."""

    id: int
    seats: int
    place: tuple  # where it can next change course
    free_at: int
    stops: list  # (kind, rider or pause)
    wheelchairs: int = 0
    shift_start: int = 0
    shift_end: float = math.inf
    end_place: tuple | None = None
    is_standing: bool = True
    under_way: tuple | None = None  # for a leg that it has begun: the ETA, the arrival and the usual time left


def is_same(a, b):
    return a[:2] == b[:2] if a[0] == "junction" else a == b


def on_board(stops, position):
    waiting = {rider for kind, rider in stops[position:] if kind == "pickup"}
    return [rider for kind, rider in stops[position:] if kind == "dropoff" and rider not in waiting]


def _is_dropped_off_next(stops, rider):
    return stops[stops.index(("pickup", rider)) + 1] == ("dropoff", rider)


class Oracle:
    def __init__(self, roads, stop_duration, objective, kerb=lambda a, b: None, speeds=(), jams=(), max_wait=300_000):
        self.max_wait = max(1, max_wait)
        self.kerb = kerb  # the metres between two places, or None unless they are close along one street
        self.day = Day(roads, speeds, jams)
        self.stop_duration = stop_duration
        self.objective = objective

    def duration_of(self, rider):
        return rider.duration if isinstance(rider, Pause) else self.stop_duration

    def drive(self, cab, stops, not_before):
        """When each stop is made, how long the taxi waits to make it, each leg, and when it is done."""
        place, last, times, waits, legs = cab.place, None, [], [], {}
        arrived = leaves = max(cab.free_at, cab.shift_start)
        for k, (kind, rider) in enumerate(stops):
            there, is_pause = rider.place(kind) or place, isinstance(rider, Pause)
            target = max(not_before.get(k, 0), 0 if kind == "dropoff" else rider.t0)
            ready = leaves if is_pause or not is_same(place, there) else arrived
            if (
                k == 0
                and cab.under_way
                and (kind, rider.id) == (cab.stops[0][0], cab.stops[0][1].id)
                and target <= cab.under_way[0]
            ):
                sets_off, arrived, usual = ready, *cab.under_way[1:]
            elif is_same(place, there):
                sets_off, arrived, usual = max(ready, target), max(ready, target), 0
            else:
                sets_off, arrived, usual = self.day.leg(place, there, ready, target)
            if rider.place(kind):
                legs[last, (kind, rider.id)], last = (usual, place, there, sets_off, arrived), (kind, rider.id)
            waits.append((sets_off - ready, max(0, target - arrived)))
            times.append(arrived := max(arrived, target))
            place, leaves = there, arrived + self.duration_of(rider)
            arrived = leaves if is_pause else arrived  # Nobody boards during a pause.
        if cab.end_place and not is_same(place, cab.end_place):
            sets_off, leaves, usual = self.day.leg(place, cab.end_place, leaves, cab.shift_end)
            legs[last, "home"] = usual, place, cab.end_place, sets_off, leaves
        return times, waits, legs, leaves

    def schedule(self, cab, stops, whole_plan=None):
        """Like `drive`, but stops are put off so that the taxi waits empty. Also returns how long riders wait in it."""
        not_before, is_empty = {}, [not on_board(whole_plan or stops, k) for k in range(len(stops))]
        times, waits, legs, done = self.drive(cab, stops, not_before)
        for k in range(len(stops)):
            if sum(waits[k]) > self.day.rounding and not is_empty[k] and any(is_empty[:k]):
                first, target = max(n for n in range(k) if is_empty[n]), times[k]
                for later in range(k, first, -1):
                    target = times[later - 1] + self.drive(cab, stops, not_before | {later: target})[1][later][0]
                not_before[first] = target
                times, waits, legs, done = self.drive(cab, stops, not_before)
        with_riders = (sum(wait) for wait, empty in zip(waits, is_empty, strict=True) if not empty)
        return times, legs, done, sum(wait for wait in with_riders if wait > self.day.rounding)

    def overruns(self, stops, times, shift_end=math.inf):
        """By how much each limit is missed. The figure is 0 or less for a limit that is kept."""
        when = {(kind, rider.id): time for (kind, rider), time in zip(stops, times, strict=True)}
        over = {}
        for k, (kind, rider) in enumerate(stops):
            if kind == "break":
                over[kind, rider.id] = times[k] - rider.latest
            elif kind == "shift_change" and k:
                over[kind, rider.id] = times[k - 1] + self.duration_of(stops[k - 1][1]) - rider.latest
            if isinstance(rider, Pause):
                continue
            ends = next((pause.latest for later, pause in stops[k:] if later == "shift_change"), shift_end)
            over["shift", rider.id] = times[k] + self.stop_duration - ends
            allowance = round(rider.detour_factor * 100) * rider.direct // 100
            latest = rider.t0 + rider.max_wait + (self.stop_duration + allowance if kind == "dropoff" else 0)
            over[kind, rider.id] = when[kind, rider.id] - latest
            if kind == "dropoff":
                on_board = (
                    when[kind, rider.id] - when.get(("pickup", rider.id), rider.picked_up_at) - self.stop_duration
                )
                over["ride", rider.id] = on_board - min(
                    rider.max_ride, allowance if rider.limit_ride_time else math.inf
                )
        return over

    def fits(self, cab, stops):
        return all(
            sum(rider.passengers for rider in riders) <= cab.seats
            and sum(rider.wheelchairs for rider in riders) <= cab.wheelchairs
            and not (len(riders) > 1 and any(rider.alone for rider in riders))
            for riders in (on_board(stops, position) for position in range(len(stops)))
        )

    def cut_off(self, legs):
        return {stop for (_, stop), (_, *leg) in legs.items() if self.day.is_cut_off(*leg)}

    def rank(self, cab, stops, rider, old=None):
        """(cost, detour, pick-up time, taxi) of giving the taxi these stops; None if they are not admissible."""
        if not self.fits(cab, stops) or any(
            isinstance(s[1], Pause) and on_board(stops, k) for k, s in enumerate(stops)
        ):
            return None
        old_times, old_legs, old_done, old_idling = old or self.schedule(cab, cab.stops)
        times, legs, done, idling = self.schedule(cab, stops)
        if done == math.inf or done > max(cab.shift_end, old_done) or idling > old_idling:
            return None
        if not self.cut_off(legs) <= self.cut_off(old_legs):
            return None
        already = self.overruns(cab.stops, old_times, cab.shift_end)
        if any(
            over > max(0, already.get(limit, 0)) for limit, over in self.overruns(stops, times, cab.shift_end).items()
        ):
            return None

        def delays(stops, times, power):
            pairs = zip(stops, times, strict=True)
            return sum((time - r.t0 - r.direct) ** power for (kind, r), time in pairs if kind == "dropoff")

        def discounted(stops, times, legs):
            over, names, total = self.overruns(stops, times), [(kind, r.id) for kind, r in stops], 0
            for (_, end), (usual, *_) in legs.items():
                k = len(stops) if end == "home" else names.index(end)
                slacks = [max(0, -over[kind, r.id]) for kind, r in stops[k:] if isinstance(r, Rider)]
                riders = on_board(stops, k)
                is_free = sum(r.passengers for r in riders) < cab.seats and not any(r.alone for r in riders)
                total += usual - is_free * 2 * usual * min([self.max_wait, *slacks]) // (5 * self.max_wait)
            return total

        added, replaced = (sum(a[leg][0] for leg in a.keys() - b) for a, b in ((legs, old_legs), (old_legs, legs)))
        detour = added - replaced
        pickup_at = times[stops.index(("pickup", rider))]
        if self.objective == "capacity":
            rise = discounted(stops, times, legs) - discounted(cab.stops, old_times, old_legs)
            return rise, detour, pickup_at, cab.id
        cost = {
            "detour": detour,
            "wait": pickup_at,
            "margin": delays(stops, times, 1) - delays(cab.stops, old_times, 1),
            "margin_squared": delays(stops, times, 2) - delays(cab.stops, old_times, 2),
            "makespan": max(time for (kind, _), time in zip(stops, times, strict=True) if kind == "dropoff"),
        }[self.objective]
        return cost, detour, pickup_at, cab.id

    def options(self, cab, rider):
        # A taxi cannot be diverted before a stop that it reaches ahead of the next junction.
        first = 0
        while cab.place[0] == "street" and first < len(cab.stops):
            kind, other = cab.stops[first]
            if other.place(kind) != cab.place or self.schedule(cab, cab.stops)[0][first] > cab.free_at:
                break
            first += 1
        for i in range(first, len(cab.stops) + 1):
            for j in range(i, len(cab.stops) + 1):
                yield [*cab.stops[:i], ("pickup", rider), *cab.stops[i:j], ("dropoff", rider), *cab.stops[j:]]

    def decide(self, rider, cabs, sizes):
        """The best rank, or the reason for a rejection."""
        if rider.pickup == rider.dropoff:
            return "same_place"
        if not any(rider.passengers <= seats and rider.wheelchairs <= chairs for seats, chairs in sizes):
            return "party_too_large"
        riders = {cab.id: self.at_the_kerb(rider, cabs, cab) for cab in cabs}
        if self.at_the_kerb(rider, cabs, None).direct == math.inf:
            return "unreachable"
        options = [(cab, stops, riders[cab.id]) for cab in cabs for stops in self.options(cab, riders[cab.id])]
        old = {cab.id: self.schedule(cab, cab.stops) for cab in cabs}
        if ranks := [rank for option in options if (rank := self.rank(*option, old[option[0].id]))]:
            vars(rider).update(vars(riders[min(ranks)[-1]]))
            return min(ranks)
        # The drop-off's position makes no difference to the pick-up, and the party fits best if it comes next.
        shortest = (option for option in options if _is_dropped_off_next(*option[1:]))
        timely = [(cab, stops) for cab, stops, moved in shortest if self.can_come(cab, stops, moved)]
        if not timely:
            return "no_taxi_in_reach"
        return "would_break_promise" if any(self.fits(cab, stops) for cab, stops in timely) else "no_seat"

    def at_the_kerb(self, rider, cabs, cab):
        """The rider as `cab` would serve them: at the nearest planned stops, or where it stands."""
        planned = [other.place(kind) for each in cabs for kind, other in each.stops if isinstance(other, Rider)]

        def nearest(places, own, other):
            near = [place for place in places if self.kerb(own, place) is not None and self.kerb(other, place) is None]
            return min(near, key=lambda place: self.kerb(own, place), default=None)

        standing = [cab.place] if cab and cab.is_standing else []
        ends = rider.pickup, rider.dropoff
        pickup = nearest(standing, *ends) or nearest(planned, *ends) or rider.pickup
        dropoff = nearest(planned, *ends[::-1]) or rider.dropoff
        direct = self.day.leg(pickup, dropoff, rider.t0, 0)[1] - rider.t0
        return replace(rider, pickup=pickup, dropoff=dropoff, direct=direct)

    def can_come(self, cab, stops, rider):
        """Whether the taxi would be at the pick-up in time if it made each stop as soon as it may."""
        times = self.schedule(cab, stops[: stops.index(("pickup", rider)) + 1], stops)[0]
        return times[-1] <= min(rider.t0 + rider.max_wait, cab.shift_end)
