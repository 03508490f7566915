"""From settings to the models that they name."""

from ...models.part import ChoiceError, Target
from ...models.portfolio.registry import PORTFOLIO
from ...models.registry import known_names
from ...models.roster import Choice, Roster, UnknownModelError, name_at
from .. import calendars
from ..errors import Argument, InputError, suggest
from ..records import loss_sign
from . import DEFAULT_MODELS, DEFAULT_PORTFOLIO_MODELS, BookSettings, Window
from .timeline import Timeline

EXPANDING = 10**9


def build_roster(settings: BookSettings, size: int = 0) -> Roster:
    """Build the models of an asset or of a portfolio of `size` members.

    Raises InputError for settings that name none or the wrong ones.
    """
    models = "portfolio_models" if size else "models"
    if not settings.models:
        example = Argument(models, "garch-t")
        raise InputError("No model is chosen. Name at least one, as in ", example, ".")
    if len(set(settings.models)) < len(settings.models):
        twice = next(name for name in settings.models if settings.models.count(name) > 1)
        raise InputError(f"The model {twice!r} is listed twice. Keep one.")
    _check_further_levels(settings)
    _check_oversight(settings, size)
    if settings.regulatory and settings.level != 0.99:
        raise InputError(
            "Regulatory capital is defined at a level of 0.99. Drop ", Argument("level"), "."
        )
    if not settings.regulatory and (settings.stress_from or settings.missing_days):
        raise InputError(
            "stress_from and missing_days are for regulatory capital. Add ",
            Argument("regulatory", True),
            ".",
        )
    if not settings.regulatory and settings.frtb_var != "official":
        raise InputError(
            "frtb_var is for regulatory capital. Add ", Argument("regulatory", True), "."
        )
    if settings.missing_days:
        calendars.check(settings.missing_days)
    choices = {
        name: Choice(model.base or name, _length(model.window), model.members, model.options)
        for name, model in settings.model.items()
    }
    target = Target(settings.level, loss_sign(settings.side))
    window = _length(settings.window) or EXPANDING
    horizon = settings.horizon if settings.horizon_method == "model" else None
    try:
        spare = DEFAULT_PORTFOLIO_MODELS if size else DEFAULT_MODELS
        roster = Roster(
            settings.models, choices, target, window, spare, horizon, size, settings.further_levels
        )
    except UnknownModelError as error:
        hint = suggest(error.name, [*known_names(), *choices, *(PORTFOLIO if size else ())])
        raise InputError(f"There is no model {error.name!r}.{hint}") from None
    except ChoiceError as error:
        raise InputError(str(error)) from None
    if settings.official_model not in settings.models:
        raise InputError(
            f"The official model {settings.official!r} is not among the models "
            f"({', '.join(settings.models)}).{suggest(settings.official_model, settings.models)} "
            "Add it to ",
            Argument(models),
            " or choose another.",
        )
    return roster


def check_timeline(timeline: Timeline, size: int = 0) -> None:
    """Raises InputError unless a book can run in every era."""
    for era in timeline.eras():
        if size or not era.settings.is_quote:
            build_roster(era.settings, size)


def _check_further_levels(settings: BookSettings) -> None:
    """Levels are the same if their rows would have the same names."""
    names = [name_at("", level) for level in settings.further_levels]
    for level, name in zip(settings.further_levels, names, strict=True):
        if name == name_at("", settings.level):
            raise InputError(
                f"The further level {level} is the main level already. Take it out of ",
                *(Argument("further_levels"), ", or choose another ", Argument("level"), "."),
            )
        if names.count(name) > 1:
            raise InputError(f"The further level {level} is listed twice. Keep one.")


def _check_oversight(settings: BookSettings, size: int) -> None:
    limits = settings.limits
    if not size and (limits or settings.scenarios):
        raise InputError("Only a portfolio has limits and scenarios. Name a portfolio.")
    if (warning := limits.get("warning", 1)) > 1:
        raise InputError(
            f"The warning level is a share of the limit, so it can't be {warning:g}. "
            "For 80%, write 0.8."
        )
    if "stress" in limits and not settings.scenarios:
        raise InputError(
            "The stress limit is on the worst loss in the named scenarios, and there are none. "
            "Add a [scenarios.NAME] table to the settings."
        )


def _length(window: Window | None) -> int | None:
    return EXPANDING if window == "expanding" else window
