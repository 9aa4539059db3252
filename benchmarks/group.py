"""Three unlike ensembles under one cap, against the cheapest fixed split of that cap.

The splits start from the ensembles' own peaks on thermostats, and move each share up or down.
"""

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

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
MOVE_SHARE = 0.015  # of the whole cap
MOST_MOVES_BY_DAYS = {4: 2, 14: 1}  # the long run is too slow for a wide search


def together(fleets: list[Homes], cap_kw: float) -> list[Outcome]:
    feeder = Group("feeder", GroupSettings(ensembles=tuple(MEMBERS), max_kw=cap_kw), SLOT_S)
    loops = {name: each.loop() for name, each in zip(MEMBERS, fleets, strict=True)}
    by_member = zip(*(advance_together(loops, feeder) for _ in fleets[0].slots), strict=True)
    return list(map(Outcome.of, fleets, by_member))


def measure(data: Path, days: int, most_moves: int) -> Iterable[list[str]]:
    moves = range(-most_moves, most_moves + 1)
    with ProcessPoolExecutor() as pool:
        fleets = list(pool.map(partial(Homes, data, days=days), MEMBERS.values()))
        cap_kw = binding_kw(sum(each.plain_kw for each in fleets))
        peaks_kw = np.array([binding_kw(each.plain_kw) for each in fleets])
        own_shares = peaks_kw / peaks_kw.sum()
        as_one = pool.submit(together, fleets, cap_kw)
        alone = {
            (member, move): pool.submit(fleet.capped, float(cap_kw * (share + MOVE_SHARE * move)))
            for member, (fleet, share) in enumerate(zip(fleets, own_shares, strict=True))
            for move in moves
        }
        yield ["One for the group", *cells(as_one.result(), cap_kw)]
        splits = {
            split: [alone[each].result() for each in enumerate(split)]
            for split in product(moves, repeat=len(fleets))
            if not sum(split)
        }
    ranked = sorted(splits, key=lambda split: sum(each.cost for each in splits[split]))
    among = f"of {len(splits)} fixed splits"
    shown = {ranked[0]: f"The cheapest {among}", ranked[-1]: f"The dearest {among}"}
    for split, name in shown.items():
        percents = (f"{100 * share:.1f}" for share in own_shares + MOVE_SHARE * np.array(split))
        yield [f"{name}: {' / '.join(percents)} %", *cells(splits[split], cap_kw)]


if __name__ == "__main__":
    given = arguments(__doc__)
    print_header("Days", "Cap", *COLUMNS)
    for days, most_moves in MOST_MOVES_BY_DAYS.items():
        if given.only in f"over {days} days":
            for row in measure(given.data, days, most_moves):
                print_row(str(days), *row)
