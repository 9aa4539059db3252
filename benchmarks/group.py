"""Three unlike ensembles under one cap, against the cheapest fixed split of that cap.

The splits start from the ensembles' own peaks on thermostats, and move each share up or down.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

from benchmarks.belgium import arguments
from benchmarks.capped import COLUMNS, Homes, Outcome, binding_kw, cells
from benchmarks.tables import print_header, print_row
from controller.ensemble.group import Group
from controller.settings.ensembles import GroupSettings
from simulator.homes import FleetSpec
from simulator.units import SLOT_S
from studies.closed_loop import advance_together

MEMBERS = {
    "floors": FleetSpec(200, whole_home=True),
    "radiators": FleetSpec(150, emitter="radiator", whole_home=True),
    "terraced": FleetSpec(150, house="terraced", whole_home=True),
}
MOVES, MOVE_SHARE = range(-2, 3), 0.015  # of the whole cap


def together(fleets: list[Homes], cap_kw: float) -> list[Outcome]:
    feeder = Group("feeder", GroupSettings(ensembles=tuple(MEMBERS), max_kw=cap_kw), SLOT_S)
    loops = {name: each.loop() for name, each in zip(MEMBERS, fleets, strict=True)}
    by_member = zip(*(advance_together(loops, feeder) for _ in fleets[0].slots), strict=True)
    return list(map(Outcome.of, fleets, by_member))


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header("Cap", *COLUMNS)
    with ProcessPoolExecutor() as pool:
        fleets = list(pool.map(partial(Homes, given.data), MEMBERS.values()))
        cap_kw = binding_kw(sum(each.plain_kw for each in fleets))
        peaks_kw = np.array([binding_kw(each.plain_kw) for each in fleets])
        shares = peaks_kw[:, None] / peaks_kw.sum() + MOVE_SHARE * np.array(MOVES)
        as_one = pool.submit(together, fleets, cap_kw)
        alone = {
            (member, move): pool.submit(fleets[member].capped, float(cap_kw * share))
            for member in range(len(fleets) * (given.only in "Fixed split"))
            for move, share in zip(MOVES, shares[member], strict=True)
        }
        print_row("One for the group", *cells(as_one.result(), cap_kw))
        splits = {
            moves: [alone[each].result() for each in enumerate(moves)]
            for moves in product(MOVES, repeat=len(fleets))
            if alone and not sum(moves)
        }
    ranked = sorted(splits, key=lambda moves: sum(each.cost for each in splits[moves]))
    named = zip(("The cheapest", "The dearest"), ranked[:1] + ranked[-1:], strict=False)
    for name, moves in named:
        percents = (f"{100 * shares[at, MOVES.index(by)]:.1f}" for at, by in enumerate(moves))
        label = f"{name} of {len(splits)} fixed splits: {' / '.join(percents)} %"
        print_row(label, *cells(splits[moves], cap_kw))
