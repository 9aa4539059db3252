"""Which changes to the configuration a running daemon can take up."""

from controller.settings import Settings

FIXED_IN_AN_ENSEMBLE = ("emitter", "model")


def reloaded(running: Settings, new: Settings) -> tuple[Settings, list[str]]:
    """The settings to go on with, and the changed keys that only a restart applies."""
    fixed = [
        key for key in Settings.model_fields if key not in ("observe_only", "seed", "ensembles")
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
    update = {"observe_only": new.observe_only, "seed": new.seed, "ensembles": ensembles}
    return running.model_copy(update=update), pending
