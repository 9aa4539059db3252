"""Which changes to the configuration a running daemon can take up."""

from controller.settings import Settings

FIXED_IN_AN_ENSEMBLE = ("model", "prices", "weather")


def reloaded(running: Settings, new: Settings) -> tuple[Settings, list[str]]:
    """The settings to go on with, and the changed keys that only a restart applies."""
    fixed = [
        key
        for key in Settings.model_fields
        if key not in ("observe_only", "seed", "ensembles", "groups")
    ]
    pending = [key for key in fixed if getattr(new, key) != getattr(running, key)]
    pending += sorted(
        f"ensembles.{name}" for name in running.ensembles.keys() ^ new.ensembles.keys()
    )
    ensembles = {}
    for name, old in running.ensembles.items():
        wanted = new.ensembles.get(name, old)
        kept = {key: getattr(old, key) for key in FIXED_IN_AN_ENSEMBLE}
        pending += [f"ensembles.{name}.{key}" for key in kept if getattr(wanted, key) != kept[key]]
        ensembles[name] = wanted.model_copy(update=kept)
    # A group's cap can change, but not who is in it.
    same = {n: g.ensembles for n, g in new.groups.items()} == {
        n: g.ensembles for n, g in running.groups.items()
    }
    pending += [] if same else ["groups"]
    update: dict[str, object] = {
        "observe_only": new.observe_only,
        "seed": new.seed,
        "ensembles": ensembles,
    }
    update["groups"] = new.groups if same else running.groups
    return running.model_copy(update=update), pending
