"""What a model of a portfolio's members owes to its book."""

from typing import ClassVar, NamedTuple

from ..compiled import Floats
from ..part import Day, Model, Recipe


class Shares(NamedTuple):
    """By member. Its components, which add up to the forecast."""

    var: Floats
    etl: Floats


class PortfolioModel(Model):
    """It reads `day.members` and `day.weights`. The loss is `sign` × their product.

    It is fitted to each day's window from scratch, and has no state. Any weight may be zero.
    """

    options: ClassVar[tuple[str, ...]] = ()
    follows_volatility = True

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe.target)
        self.window, self.size = recipe.window, recipe.size

    def shares(self, day: Day) -> Shares | None:
        """After the day's update, the model's own split of its forecast, if it has one."""
        return None

    def correlation(self, day: Day, places: list[int]) -> Floats | None:
        """After the day's update, the model's own matrix for these members, if it has one."""
        return None
