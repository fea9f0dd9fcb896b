"""Cordeau's dial-a-ride instances, the field's usual test of a solver: their files, and the problem that each sets."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dispatcher.errors import UserError
from dispatcher.importers.tables.text_files import TextFile
from dispatcher.importers.tables.values import parse_number
from dispatcher.optimise.solver.problem import Problem, Ride, Solution, Stop, Vehicle, pickup_stop, ride_of

MAX_REQUESTS = 2_000
MAX_NUMBER = 10**7
FIRST_LINE = "vehicles", "nodes", "longest route", "seats", "longest ride"
NODE_LINE = "id", "x", "y", "service time", "load", "earliest", "latest"


class Node(NamedTuple):
    x: float
    y: float
    service: float
    load: int
    earliest: float
    latest: float


class Instance(NamedTuple):
    vehicles: int
    max_route: float
    seats: int
    max_ride: float
    nodes: list[Node]  # Node 0 is the depot. Request i goes from node i to node `requests` + i.

    @property
    def requests(self) -> int:
        return len(self.nodes) // 2


class Visit(NamedTuple):
    node: int
    time: float  # the start of service


def as_problem(instance: Instance) -> Problem:
    points = np.array([complex(node.x, node.y) for node in instance.nodes])
    distances = np.abs(points[:, None] - points)
    stops = [Stop(k, node.earliest, node.latest, node.service) for k, node in enumerate(instance.nodes)]
    rides = [
        Ride(stops[k], stops[instance.requests + k], instance.nodes[k].load, max_ride=instance.max_ride)
        for k in range(1, instance.requests + 1)
    ]
    depot, count = instance.nodes[0], min(instance.vehicles, instance.requests)
    vehicle = Vehicle(0, depot.earliest, 0, depot.latest, instance.seats, max_duration=instance.max_route)
    return Problem(distances, distances, rides, [vehicle] * count, [[]] * count, may_wait_on_board=True)


def visits_of(instance: Instance, solution: Solution) -> list[list[Visit]]:
    """The routes of the vehicles that leave the depot."""

    def node(stop: int) -> int:
        ride = ride_of(stop)
        return 1 + ride + (0 if stop == pickup_stop(ride) else instance.requests)

    timed = zip(solution.routes, solution.times, strict=True)
    return [list(map(Visit, map(node, route), times)) for route, times in timed if times]


def read_instance(path: Path) -> Instance:
    """The first line may count the nodes or the requests, and the depot may be given again at the end."""
    lines = [
        (f"{path}, line {number}", cells)
        for number, line in enumerate(TextFile(path, max_lines=10 * MAX_REQUESTS).lines(), 1)
        if (cells := re.findall(r"[^\s\x1a]+", line))
    ]
    if not lines:
        raise UserError(f"{path} is empty: give one of Cordeau's instances")
    vehicles, count, max_route, seats, max_ride = _numbers(*lines[0], FIRST_LINE)
    if min(vehicles, count, seats) < 1 or min(max_route, max_ride) < 0 or vehicles % 1 or count % 1 or seats % 1:
        raise UserError(f"{lines[0][0]} has a negative limit, or a count that is not 1, 2, 3 or more: correct it")
    nodes = [_node(where, cells, due_id) for due_id, (where, cells) in enumerate(lines[1:])]
    requests = (len(nodes) - 1) // 2
    if count not in (requests, 2 * requests):
        raise UserError(
            f"{path} announces {count:.0f} nodes, but has {max(0, len(nodes) - 1)} after the depot: "
            "fetch it again, or correct its first line"
        )
    if requests > MAX_REQUESTS:
        raise UserError(f"{path} is past the limit of {MAX_REQUESTS:,} requests: use a smaller instance")
    for k in range(1, requests + 1):
        if nodes[k].load < 0 or nodes[requests + k].load != -nodes[k].load:
            raise UserError(f"{path}: node {requests + k} must drop off the load that node {k} picks up: correct one")
    if len(nodes) % 2 == 0:
        depot, end = nodes[0], nodes.pop()
        if end._replace(latest=depot.latest) != depot or end.latest > depot.latest:
            raise UserError(f"{lines[-1][0]} must repeat the depot, and may only close it sooner: correct or remove it")
        nodes[0] = end
    return Instance(int(vehicles), max_route, int(seats), max_ride, nodes)


def _node(where: str, cells: list[str], due_id: int) -> Node:
    node_id, x, y, service, load, earliest, latest = _numbers(where, cells, NODE_LINE)
    if node_id != due_id:
        raise UserError(f"{where} has node {node_id:g} where node {due_id} is due: list the nodes in order, from 0")
    if service < 0 or load % 1:
        raise UserError(f"{where} has a negative service time, or a load that is not whole: correct it")
    if latest < earliest:
        raise UserError(f"{where} has a window that closes before it opens: correct it")
    return Node(x, y, service, int(load), earliest, latest)


def _numbers(where: str, cells: list[str], names: tuple[str, ...]) -> list[float]:
    numbers = [parse_number(cell) for cell in cells]
    if len(numbers) != len(names) or any(map(math.isnan, numbers)):
        form = f"{len(names)} numbers with spaces between them ({', '.join(names)})"
        raise UserError(f"{where} is not {form}: correct it, or give one of Cordeau's instances")
    if max(map(abs, numbers)) > MAX_NUMBER:
        raise UserError(f"{where} has a number past the limit of {MAX_NUMBER:,}: use a larger unit")
    return numbers
