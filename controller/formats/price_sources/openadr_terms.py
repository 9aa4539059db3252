"""Who a client of OpenADR is, and what its operator has agreed to. It serves both versions."""

from dataclasses import dataclass
from hashlib import sha256
from math import inf

from controller.base import InputError
from controller.settings.connections import OpenAdrSettings

RESOURCE = "heatflock"  # the one resource that reports name


@dataclass(frozen=True)
class Terms:
    name: str = ""  # empty for the price feed, which has none
    ven_id: str | None = None
    targets: tuple[str, ...] | None = None
    programs: tuple[str, ...] | None = None
    obey_tests: bool = False
    level_kw: tuple[float, ...] = ()
    power_unit: str | None = None
    price_unit: str | None = None
    price_unit_key: str = "openadr.price_unit"
    seed: str = ""

    @classmethod
    def of(cls, settings: OpenAdrSettings, ven_id: str | None = None) -> "Terms":
        return cls(
            settings.ven_name,
            ven_id,
            settings.targets,
            settings.programs,
            settings.obey_tests,
            settings.level_kw,
            settings.power_unit,
            settings.price_unit,
            seed=settings.ven_name,
        )

    def why_not_ours(self, program: object, clients: list[object], others: list[object]) -> str:
        """Any one target suffices. Only `targets` can rule out the `others`, such as groups."""
        if self.programs is not None and str(program) not in self.programs:
            return f"its programme {program!s:.80} is not in openadr.programs"
        if not (self.name and (clients or others)) or (others and self.targets is None):
            return ""
        ours = {_plain(each) for each in (self.name, self.ven_id, *(self.targets or ())) if each}
        if ours & set(map(_plain, clients + others)) or RESOURCE in others:
            return ""
        return f"it is for {', '.join(map(str, clients + others)):.80}"

    def draw(self, event_id: str) -> float:
        """Uniform in [0, 1). It is a hash, so that no poll or restart draws it again."""
        digest = sha256(f"{self.seed}\n{event_id}".encode(errors="replace")).digest()
        return int.from_bytes(digest[:4]) / 2**32

    def kw_at(self, level: float) -> float:
        if level not in range(len(self.level_kw) + 1):
            raise InputError(f"openadr.level_kw gives no power for level {level:g}")
        return (inf, *self.level_kw)[int(level)]


def _plain(target: object) -> str:
    """openleadr reads an id such as 007 as a number."""
    text = str(target)
    return text.lstrip("0") if text.isdecimal() else text
