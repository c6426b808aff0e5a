"""Finding how much a destination takes in one message. Few say so, and their limits may be in bytes or on content."""

from dataclasses import dataclass, replace
from typing import Self

from pandera.typing.polars import DataFrame

from alerts.delivery.compose import MOST_LISTED, Message, compose, stand_in
from schemas.tables.alerts import Notices

LEAST_ROOM = 120  # characters: less would not say what is wrong with which wheel


@dataclass(frozen=True)
class Portion:
    """After each refusal a message gets half the entries, then fewer words, and at last none of the depot's."""

    room: int  # the characters that the destination is thought to take
    entries: int = MOST_LISTED
    cut_to: int | None = None  # the characters of this one message
    is_bare: bool = False

    @property
    def can_shrink(self) -> bool:
        return not self.is_bare

    @property
    def is_whole(self) -> bool:
        """Nothing has been refused yet. After a refusal mail goes as text alone, in case the HTML was the cause."""
        return self == Portion(self.room)

    def first_message(self, notices: DataFrame[Notices], page: str) -> Message:
        message = compose(notices, page, self.cut_to or self.room, self.entries)[0]
        return stand_in(message, notices, page) if self.is_bare else message

    def smaller_than(self, refused: Message) -> Self:
        if refused.entries > 1:
            return replace(self, entries=refused.entries // 2)
        shorter = int(0.7 * min(len(refused.body), self.cut_to or self.room))
        return replace(self, cut_to=shorter) if shorter >= LEAST_ROOM else replace(self, is_bare=True)

    def for_the_next(self) -> Self:
        """The next alert's words are tried whole."""
        return replace(self, cut_to=None, is_bare=False)
