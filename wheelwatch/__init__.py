"""Data-quality checks, KPIs and alerts for railway wheel re-profiling.

The names below are the public API; docs/python-api.md describes them. Each is imported on first use, so
that `import wheelwatch` and `wheelwatch --help` stay quick. Type checkers read them from `__init__.pyi`.
"""

from importlib import import_module

_HOMES = {
    "wheelwatch.api.workspace": "Workspace table_schema",
    "wheelwatch.api.analysis": "fit_paths fit_frailty fit_classical two_factor_analysis backtest",
    "wheelwatch.api.planning": "plan_interval read_study plan_cost fit_study plan_policy avoidable_metal work_list "
    "plan_outlook",
    "wheelwatch.api.replay": "replay",
    "schemas.errors": "WheelwatchError FileRefused UsageError SettingsError DoubtfulEntry UnfitData",
    "schemas.tables.records": "Record",
    "models.simulation": "simulate Scenario HazardShift WearShift",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'wheelwatch' has no attribute '{name}'")
    import_module("flows.runtime.caches").keep_caches_writable()
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
