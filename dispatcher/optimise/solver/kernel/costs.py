"""What a route costs under the objective."""

from dispatcher.optimise.solver.kernel.arrays import NONE, PICKUP, Model, Routes, Sheet
from dispatcher.optimise.solver.problem import ANYWHERE


def total_cost(routes: Routes) -> float:
    """NumPy's own sum adds in another order than Numba's, and so would round differently."""
    total = 0.0
    for vehicle in range(len(routes.cost)):
        total += routes.cost[vehicle]
    return total


def route_cost(model: Model, routes: Routes, sheet: Sheet, vehicle: int) -> tuple[float, float]:
    """The cost of the route on the sheet, and how much more the capacity objective could take off it."""
    start = model.vehicles.start[vehicle]
    legs, roomy_legs, moves = 0.0, 0.0, 0.0
    stop, slack = start + 1, model.full_slack
    while stop != start:
        before = routes.previous[stop]
        leg = model.costs[sheet.location[before], sheet.location[stop]]
        legs += leg
        slack = min(slack, max(0.0, model.stops.due[stop] - sheet.busy[stop] - sheet.waited[stop]))
        if sheet.free_seats[before] > 0:
            roomy_legs += leg * slack
        if model.stops.kind[stop] == PICKUP:
            moves += cost_of_move(model, stop // 2, vehicle)
        stop = before
    discount = model.alpha * roomy_legs / model.full_slack
    return legs - discount + moves, model.alpha * legs - discount


def cost_of_move(model: Model, ride: int, vehicle: int) -> float:
    first = model.rides.first_vehicle[ride]
    return model.move_cost if first != NONE and first != vehicle else 0.0


def leg_cost(model: Model, here: int, there: int) -> float:
    return 0.0 if there == ANYWHERE else float(model.costs[here, there])
