"""Which changes to the configuration a running daemon can take up."""

from controller.settings import Settings

FREE = "observe_only", "seed"
PARTS = "ensembles", "groups", "devices"
PARTS_OF_AN_ENSEMBLE = "model", "prices", "weather"


def only_by_restart(running: Settings, new: Settings) -> list[str]:
    fixed = (key for key in Settings.model_fields if key not in (*FREE, *PARTS))
    return [key for key in fixed if getattr(new, key) != getattr(running, key)]


def changed_parts(running: Settings, new: Settings) -> list[str]:
    """The changes for which the daemon is built anew."""
    names = sorted(running.ensembles.keys() ^ new.ensembles.keys())
    changed = [f"ensembles.{name}" for name in names]
    for name, old in running.ensembles.items():
        wanted = new.ensembles.get(name, old)
        keys = (key for key in PARTS_OF_AN_ENSEMBLE if getattr(wanted, key) != getattr(old, key))
        changed += [f"ensembles.{name}.{key}" for key in keys]
    changed += ["groups"] if _members(new) != _members(running) else []
    return changed + (["devices"] if new.devices != running.devices else [])


def reloaded(running: Settings, new: Settings) -> Settings:
    """With the changes that the running parts can take up as they are."""
    ensembles = {}
    for name, old in running.ensembles.items():
        kept = {key: getattr(old, key) for key in PARTS_OF_AN_ENSEMBLE}
        ensembles[name] = new.ensembles.get(name, old).model_copy(update=kept)
    groups = new.groups if _members(new) == _members(running) else running.groups
    free = {key: getattr(new, key) for key in FREE}
    return running.model_copy(update=free | {"ensembles": ensembles, "groups": groups})


def goes_on(ensemble: str, old: Settings, new: Settings | None) -> bool:
    """Whether the daemon that is built anew takes it over as it is, with all of its devices."""
    if not new or new.observe_only or ensemble not in new.ensembles:
        return False
    own = (each for each in old.devices if old.ensemble_of(each.ensemble) == ensemble)
    return all(each in new.devices for each in own)


def _members(settings: Settings) -> dict[str, object]:
    return {name: group.ensembles for name, group in settings.groups.items()}
