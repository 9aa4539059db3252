"""Nine-state, two-zone houses. Nodes are in the order of `NODES`.

The three Belgian ones have the figures of Reynders (2015), as tabulated in energyville/modesto
(BSD-3), rounded. Each names its column there. docs/simulator.md says how the others were made.
"""

from dataclasses import dataclass, replace

NODES = (
    "day air",
    "day outer wall",
    "day inner walls",
    "ground floor",
    "day ceiling",
    "night floor",
    "night air",
    "night outer wall",
    "night inner walls",
)
DAY_AIR, GROUND_FLOOR, NIGHT_FLOOR, NIGHT_AIR = 0, 3, 5, 6
DAY_NODES, NIGHT_NODES = slice(0, 5), slice(5, 9)
LINKS = ((0, 1), (0, 2), (0, 3), (0, 4), (4, 5), (5, 6), (6, 7), (6, 8))
FLOOR_LINK = LINKS.index((DAY_AIR, GROUND_FLOOR))


@dataclass(frozen=True)
class HouseType:
    capacity_mj_k: tuple[float, ...]
    link_w_k: tuple[float, ...]  # in the order of LINKS
    outdoor_w_k: tuple[float, ...]
    ground_w_k: float
    gain_share: tuple[float, ...]  # where a zone's internal gains and radiator heat land
    aperture_m2: tuple[float, ...]  # over all four facades, before shading
    facade_share: tuple[float, ...]  # north, east, south, west
    emitter_lag_h: float | None = None  # in place of the usual one of its emitter
    unexplained_kw: float = 0.0  # the standard deviation of a heat that comes and goes


def _fitted(
    room_mj_k: float,
    structure_mj_k: float,
    link_w_k: float,
    loss_w_k: float,
    emitter_lag_h: float,
    unexplained_kw: float,
) -> HouseType:
    """One room and its structure. The other nodes are slight, and tied closely to the room."""
    slight, tied = 0.02, 2000.0
    return HouseType(
        capacity_mj_k=(room_mj_k, slight, structure_mj_k, *[slight] * 6),
        link_w_k=(tied, link_w_k, *[tied] * 6),
        outdoor_w_k=(loss_w_k, *[0.0] * 8),
        ground_w_k=0.0,
        gain_share=(1.0, 0, 0, 0, 0, 0, 1.0, 0, 0),
        aperture_m2=(5.0, *[0.0] * 8),  # a guess, since the records have no sunshine
        facade_share=(0.25, 0.25, 0.25, 0.25),
        emitter_lag_h=emitter_lag_h,
        unexplained_kw=unexplained_kw,
    )


HOUSE_TYPES = {
    # SFH_D_5_ins_TAB, which has the floor areas of the paper's house.
    "detached": HouseType(
        capacity_mj_k=(2.43, 20.25, 26.18, 12.14, 31.74, 31.74, 1.471, 8.805, 4.085),
        link_w_k=(348.3, 693.8, 469.7, 988.3, 494.1, 988.3, 502.1, 108.3),
        outdoor_w_k=(170.0, 32.76, 0, 0, 0, 0, 108.1, 22.9, 0),
        ground_w_k=21.48,
        gain_share=(0.808, 0.042, 0.085, 0.032, 0.033, 0.072, 0.807, 0.093, 0.028),
        aperture_m2=(0.54, 3.07, 6.13, 2.32, 2.42, 2.22, 0.21, 2.9, 0.88),
        facade_share=(0.257, 0.234, 0.321, 0.188),
    ),
    # SFH_T_5_ins_TAB
    "terraced": HouseType(
        capacity_mj_k=(0.8684, 2.979, 18.65, 5.522, 13.84, 13.84, 2.025, 9.773, 37.72),
        link_w_k=(51.23, 258.4, 213.6, 430.8, 215.4, 430.8, 343.8, 736.7),
        outdoor_w_k=(76.73, 4.818, 0, 0, 0, 0, 108.0, 20.14, 0),
        ground_w_k=9.767,
        gain_share=(0.811, 0.016, 0.101, 0.055, 0.036, 0.018, 0.805, 0.04, 0.137),
        aperture_m2=(0.6, 0.84, 5.44, 1.96, 1.96, 0.95, 0.29, 2.14, 7.42),
        facade_share=(0.281, 0.235, 0.26, 0.224),
    ),
    # SFH_D_2_2zone_REF2: a detached house of the second-oldest class, renovated.
    "renovated": HouseType(
        capacity_mj_k=(1.834, 31.57, 34.43, 14.06, 25.4, 25.4, 1.579, 7.752, 5.627),
        link_w_k=(555.6, 605.6, 403.1, 634.9, 317.5, 634.9, 181.8, 99.0),
        outdoor_w_k=(125.8, 55.76, 0, 0, 0, 0, 55.47, 95.25, 0),
        ground_w_k=27.62,
        gain_share=(0.807, 0.044, 0.089, 0.032, 0.028, 0.06, 0.807, 0.102, 0.031),
        aperture_m2=(0.51, 3.03, 6.06, 2.2, 1.89, 1.75, 0.2, 3.0, 0.92),
        facade_share=(0.228, 0.233, 0.306, 0.233),
    ),
}
# The detached house with a quarter of its mass. Its ground floor keeps its screed.
HOUSE_TYPES["timber"] = replace(
    HOUSE_TYPES["detached"], capacity_mj_k=(2.43, 3.0, 4.0, 12.14, 3.0, 3.0, 1.471, 2.0, 1.5)
)
# Fitted to two winter months of six homes whose owners publish them on HeatpumpMonitor.org.
HOUSE_TYPES |= {
    "real-a": _fitted(36.0, 231.0, 1780, 203, emitter_lag_h=1.1, unexplained_kw=1.4),
    "real-b": _fitted(34.4, 12.5, 7810, 167, emitter_lag_h=1.2, unexplained_kw=0.7),
    "real-c": _fitted(7.9, 27.0, 635, 102, emitter_lag_h=0.65, unexplained_kw=0.35),
    "real-d": _fitted(48.9, 68.3, 3180, 230, emitter_lag_h=1.0, unexplained_kw=1.3),
    "real-e": _fitted(35.3, 85.9, 2690, 192, emitter_lag_h=2.7, unexplained_kw=1.2),
    "real-f": _fitted(14.0, 27.4, 486, 211, emitter_lag_h=1.0, unexplained_kw=0.65),
}
# A fleet of one of these has each of its types in turn.
MIXES = {
    "mixed": ("detached", "terraced", "renovated"),
    "real": tuple(name for name in HOUSE_TYPES if name.startswith("real-")),
}
