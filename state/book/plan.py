"""What a book reports to the store about itself, beyond its results."""

from msgspec import Struct

from ..settings.timeline import Timeline


class Plan(Struct, frozen=True, kw_only=True, tag="plan", tag_field="riskmon"):
    """A book's settings through time, and the stored history that it lacks.

    `needs` names each symbol whose history it awaits, with the number of the result that the store
    must have of it first. An asset needs only its own.
    """

    version: int = 1
    symbol: str
    sequence: int  # of its last result
    timeline: Timeline
    needs: dict[str, int] = {}
    round: int = 0  # counts the times that it has begun to wait
    waiting: int = 0  # inputs that are held back until then
    formerly: str | None = None  # a book whose history is to become part of this one's
