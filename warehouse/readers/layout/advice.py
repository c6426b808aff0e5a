"""Trying a change to a source's settings before it is advised."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from schemas.errors import FileRefused, Remedy
from schemas.settings.sources import SourceSettings
from schemas.settings.toml import in_words
from warehouse.readers.layout.sense import Senseless

MOST_ROUNDS = 4  # a header that is given its meaning can make that of another plain


def merged(settings: Mapping[str, Any], change: Mapping[str, Any]) -> Remedy:
    """Table by table."""
    return {**settings} | {
        key: merged(settings[key], value) if isinstance(value, dict) and isinstance(settings.get(key), dict) else value
        for key, value in change.items()
    }


def amended(source: SourceSettings, remedy: Remedy) -> SourceSettings:
    return source.model_copy(update=merged({key: getattr(source, key) for key in remedy}, remedy))


@dataclass(frozen=True)
class Adviser:
    attempt: Callable[[Remedy], None]  # reads the start of the file with a remedy, and raises what is then wrong

    def advised(self, refusal: FileRefused) -> FileRefused:
        """With the first of its remedies that stands the trial, or with none."""
        fault = None
        for remedy in refusal.remedies:
            if isinstance(outcome := self.tried(remedy), dict):
                setting = f"{in_words(outcome)} (the likeliest reading; `wheelwatch check --save` writes it)"
                return FileRefused(str(refusal), setting, [outcome])
            fault = fault or outcome
        if fault and not isinstance(refusal, Senseless):
            words = f"{refusal} The likeliest reading of its headers makes no sense: {fault}"
            return FileRefused(words, fault.setting or refusal.setting)
        return FileRefused(str(refusal), refusal.setting)

    def tried(self, remedy: Remedy, rounds: int = MOST_ROUNDS) -> Remedy | Senseless:
        """`remedy` with what more the file then needs, or what speaks against it.

        A refusal that only the user can settle, as of the order of day and month, does not speak against it.
        """
        try:
            self.attempt(remedy)
        except FileRefused as refusal:
            further = [more for one in refusal.remedies if (more := merged(remedy, one)) != remedy and rounds]
            outcomes = [self.tried(more, rounds - 1) for more in further]
            passed = next((outcome for outcome in outcomes if isinstance(outcome, dict)), None)
            return passed or (refusal if isinstance(refusal, Senseless) else next(iter(outcomes), remedy))
        return remedy
