"""Errors meant for the user. Each is one line that names its cause."""

from collections.abc import Sequence
from typing import Any

Remedy = dict[str, Any]  # settings of a source, under which a refused file may be read


class WheelwatchError(Exception):
    """A step could not be done."""

    exit_status = 1


def disk_full(where: object) -> str:
    return f"The disk that holds {where} is full. Nothing is lost: free some space and run again."


class FileRefused(WheelwatchError):
    """A file cannot be read with certainty, so nothing of it is stored."""

    def __init__(self, message: str, setting: str | None = None, remedies: Sequence[Remedy] = ()) -> None:
        super().__init__(message)
        self.remedies = list(remedies)  # the likeliest first. Once it leaves the readers, only one that was tried
        self.setting = setting  # the line of a source's settings that would settle it


class UsageError(WheelwatchError):
    """A command or function was asked for something that does not exist."""

    exit_status = 2


class SettingsError(UsageError):
    """A setting is wrong."""


class DoubtfulEntry(UsageError):
    """Records that were typed in may hold a slip, and are stored only once that is ruled out."""

    def __init__(self, doubts: Sequence[str]) -> None:
        super().__init__(" ".join(doubts))
        self.doubts = list(doubts)


class UnfitData(WheelwatchError):
    """A model cannot give a sound answer on these data."""
