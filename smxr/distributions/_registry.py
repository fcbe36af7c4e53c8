"""Discovery of families through pluggy, on first use."""

import functools
import importlib.metadata
from collections.abc import Iterable

import pluggy

from smxr._errors import InputError, PluginError, choices, show, warn
from smxr.distributions._family import Family, domains

hookimpl = pluggy.HookimplMarker("smxr")
_hookspec = pluggy.HookspecMarker("smxr")


class _Hooks:
    @_hookspec
    def smxr_distributions(self) -> Iterable[Family]:
        """Return the plugin's families, as instances of `smxr.Family`."""
        return ()


def families() -> list[str]:
    """List the names of the installed families of sojourn laws.

    Returns
    -------
    list of str
        Sorted; built-in families and plugins alike.

    Examples
    --------
    >>> import smxr
    >>> "weibull" in smxr.families()
    True
    """
    return sorted(registry())


def get_family(name: object, place: str = "") -> Family:
    """Look a family up by name; `place` says where the name was met."""
    known = registry()
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"Unknown family {show(name)}{place and ' ' + place}. "
            f"{choices(name, sorted(known))} If it comes from a plugin, install that."
        )
    return known[name]


@functools.cache
def registry() -> dict[str, Family]:
    """Load every plugin once. A broken one is skipped with a warning."""
    found: dict[str, Family] = {}
    owners: dict[str, str] = {}
    for entry in importlib.metadata.entry_points(group="smxr"):
        package = f" of the package {entry.dist.name}" if entry.dist else ""
        plugin = f"'{entry.name}' ({entry.value}){package}"
        try:
            offered = _load(entry)
        except (Exception, SystemExit) as error:
            warn(
                f"The smxr plugin {plugin} is broken, so its families are unavailable: "
                f"{type(error).__name__}: {error}. Repair or uninstall it."
            )
            continue
        for family in offered:
            if family.name in found:
                raise PluginError(
                    f"The family '{family.name}' is claimed by two plugins: "
                    f"{owners[family.name]} and {plugin}. Uninstall or rename one."
                )
            found[family.name], owners[family.name] = family, plugin
    return found


def check_family(family: object) -> None:
    """Refuse an object that lacks what every family must declare."""
    if not isinstance(family, Family):
        raise PluginError(f"{family!r} is not an instance of smxr.Family")
    for needed in ("name", "parameters", "logpdf", "logsf"):
        if not getattr(family, needed, None):
            raise PluginError(f"{type(family).__name__} does not define '{needed}'")
    if not isinstance(family.name, str):
        raise PluginError(f"the name {family.name!r} is not a string")
    for table in ("defaults", "time_powers"):
        if unknown := set(getattr(family, table) or ()) - set(domains(family)):
            raise PluginError(
                f"'{family.name}' has {table} for no parameter: {unknown}"
            )


def _load(entry: importlib.metadata.EntryPoint) -> list[Family]:
    # A manager for each plugin, as pluggy would stop at the first that fails and
    # would skip a repeated entry-point name without a word.
    manager = pluggy.PluginManager("smxr")
    manager.add_hookspecs(_Hooks)
    manager.register(entry.load(), name=entry.name)
    results = manager.hook.smxr_distributions()
    if not results:
        raise PluginError("it has no smxr_distributions() marked with smxr.hookimpl")
    offered = [family for result in results for family in result]
    for family in offered:
        check_family(family)
    return offered
