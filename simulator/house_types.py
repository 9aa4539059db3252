"""Three Belgian nine-state, two-zone houses.

The figures are those of Reynders (2015), as tabulated in energyville/modesto (BSD-3), rounded.
Each type names its column there. Nodes are in the order of `NODES`.
"""

from dataclasses import dataclass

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
