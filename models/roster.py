"""A book's models, wired together: each shared fit exists once and is updated before its users."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .combinations.base import Combination
from .horizon import Overlapping, look_ahead
from .part import ChoiceError, Day, Forecast, Model, Part, Recipe, Refit, Run, Target
from .portfolio.registry import PORTFOLIO
from .registry import ALIASES, COMBINATIONS, COMPOSED, DIRECT, TAILS, VOLATILITIES
from .tails.base import Tail
from .volatility.base import Volatility


class Choice(NamedTuple):
    """A registered model with settings of its own."""

    base: str
    window: int | None = None
    members: tuple[str, ...] | None = None
    options: Mapping[str, float] = {}


class UnknownModelError(ChoiceError):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name


def name_at(name: str, level: float) -> str:
    """What a model is called at a further level, such as garch-t@95 or hs@97.5."""
    return f"{name}@{level * 100:.10g}"


class Roster:
    """`models` are those asked for. `parts` are all that they need, in order of update.

    Each of `names` is among `models` at the target's level, and again at each of `further_levels`.

    A combination's members default to the single models among `names`, or, if there is none, to
    those among `spare`. With a `horizon`, it can also look that many days ahead. `size` counts a
    portfolio's members.
    """

    def __init__(
        self,
        names: Sequence[str],
        choices: Mapping[str, Choice],
        target: Target,
        window: int,
        spare: Sequence[str] = (),
        horizon: int | None = None,
        size: int = 0,
        further_levels: Sequence[float] = (),
    ) -> None:
        self.target, self.window = target, window
        self.memory = window  # the most returns that any part reads
        self.refit_seconds = 0.0  # spent on days with a refit; for metrics, never for a figure
        self.parts: dict[str, Part] = {}
        self._choices, self._horizon, self._size = choices, horizon, size
        self._suffix = ""  # of the parts being made, when they are for another level
        self._copies: dict[Model, Overlapping] = {}
        self._singles = self._single(names) or self._single(spare)
        self.models = {name: self._model(name) for name in names}
        for level in further_levels:
            for name in names:
                if (further := name_at(name, level)) in self.models:
                    raise ChoiceError(
                        f"{further!r} is the name of {name!r} at the further level {level}, and "
                        "of another model too. Rename that model."
                    )
                self.models[further] = self.at_level(name, level, looks_ahead=True)

    def update(self, day: Day) -> dict[str, Refit]:
        start = time.perf_counter()
        parts = self.parts
        if day.options_share == 1:
            parts = {name: one for name, one in parts.items() if not isinstance(one, Volatility)}
        refits = {name: refit for name, part in parts.items() if (refit := part.update(day))}
        if refits:
            self.refit_seconds += time.perf_counter() - start
        return refits

    def update_run(self, run: Run) -> dict[int, dict[str, Refit]]:
        """The refits are by place in the run. Each model then has its `forecasts`."""
        start, found = time.perf_counter(), defaultdict[int, dict[str, Refit]](dict)
        self.forget_run()  # one that failed may have left some legs behind
        refits: dict[str, dict[int, Refit]] = {name: {} for name in self.parts}
        # A tail must refit while its volatility still has the parameters of that day.
        by_leg = [
            (part.follow if isinstance(part, Tail) else part.update_run, refits[name])
            for kind in (Volatility, Tail)
            for name, part in self.parts.items()
            if isinstance(part, kind)
        ]
        for first, leg in run.legs:
            for update, own in by_leg:
                for at, refit in update(leg).items():
                    own[first + at] = refit
        for name, part in self.parts.items():
            if not isinstance(part, Volatility):
                refits[name] |= part.update_run(run)
            for at, refit in refits[name].items():
                found[at][name] = refit
        if found:
            self.refit_seconds += time.perf_counter() - start
        return found

    def forget_run(self) -> None:
        """Call it once the `forecasts` have been read, as a book may stay in memory for long."""
        for part in self.parts.values():
            part.forget_run()

    def at_level(self, name: str, level: float, looks_ahead: bool = False) -> Model:
        """Add the same model at another level. It shares the volatility fits."""
        target, horizon = self.target, self._horizon
        self.target, self._suffix = Target(level, target.sign), f"@{level}"
        self._horizon = horizon if looks_ahead else None
        try:
            return self._model(name)
        finally:
            self.target, self._horizon, self._suffix = target, horizon, ""

    def look_ahead(self, day: Day, days: int) -> dict[str, Forecast]:
        """After the day's update, each model's own forecast for the roster's horizon."""
        models = [part for part in self.parts.values() if isinstance(part, Model)]
        targets = {model.target for model in self.models.values()}
        models = [model for model in models if model.target in targets]
        found = look_ahead(models, self._copies, day, days)
        return {name: found[model] for name, model in self.models.items()}

    def _choice(self, name: str) -> Choice:
        choice = self._choices.get(name) or Choice(name)
        return choice._replace(base=ALIASES[choice.base]) if choice.base in ALIASES else choice

    def _single(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if self._choice(name).base not in COMBINATIONS]

    def _model(self, name: str, users: tuple[str, ...] = ()) -> Model:
        if isinstance(known := self.parts.get(name + self._suffix), Model):
            return known
        if name in users:
            raise ChoiceError(f"The model {name!r} is a member of itself. Change its members.")
        choice = self._choice(name)
        if choice.members is not None and choice.base not in COMBINATIONS:
            raise ChoiceError(f"The model {name!r} is no combination. Remove its members.")

        model: Model
        if choice.base in COMPOSED:
            model = self._composed(name, choice)
        elif entry := DIRECT.get(choice.base):
            recipe = self._recipe(name, choice, entry.options, entry.window)
            model = entry.make(recipe)
            if days := self._horizon:
                copy = self._copies[model] = Overlapping(entry.make(recipe), recipe.window, days)
                self.parts[f"{name}{self._suffix}({days} days)"] = copy
        elif joint := PORTFOLIO.get(choice.base):
            if not self._size:
                raise ChoiceError(
                    f"The model {name!r} needs a portfolio. Name it in --portfolio-models."
                )
            model = joint.make(self._recipe(name, choice, joint.options, joint.window))
        elif entry := COMBINATIONS.get(choice.base):
            names = self._singles if choice.members is None else choice.members
            if not names:
                raise ChoiceError(f"The combination {name!r} has no members. Name at least one.")
            members = [self._model(member, (*users, name)) for member in names]
            model = entry.make(self._recipe(name, choice, entry.options, entry.window), members)
            if isinstance(model, Combination):
                model.share_work(self.parts.values())
        else:
            raise UnknownModelError(choice.base)
        self.parts[name + self._suffix] = model
        return model

    def _composed(self, name: str, choice: Choice) -> Model:
        volatility_name, density, tail_name = COMPOSED[choice.base]
        kind, tail = VOLATILITIES[volatility_name][0], TAILS[tail_name][0]
        recipe = self._recipe(name, choice, kind.options + tail.options)
        own = [f"{key}={recipe.options[key]}" for key in kind.options if key in recipe.options]
        if recipe.window != self.window:
            own.append(f"window={recipe.window}")
        key = f"{volatility_name}({', '.join([density, *own])})"
        volatility = self.parts.get(key)
        if not isinstance(volatility, Volatility):
            volatility = self.parts[key] = kind(recipe, density)
        return tail(recipe, volatility)

    def _recipe(
        self, name: str, choice: Choice, options: tuple[str, ...], window: int | None = None
    ) -> Recipe:
        for key in choice.options:
            if key not in options:
                known = f"It has {', '.join(options)}." if options else "It has none."
                raise ChoiceError(f"The model {name!r} has no option {key!r}. {known}")
        length = choice.window or window or self.window
        recipe = Recipe(self.target, length, choice.options, name, self._size)
        self.memory = max(self.memory, recipe.window)
        return recipe
