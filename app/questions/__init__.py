"""The questions that are asked of a stored portfolio, one to a module.

Each is a typed request with a method that gives its typed answer. The command, the Python call and
the route only carry the two.
"""

import pkgutil
from importlib import import_module
from typing import Any

from .requests import Question


def routed_questions() -> list[type[Question[Any]]]:
    """Return the questions of this package that have a route, so that none has to be listed."""
    for module in pkgutil.iter_modules(__path__):
        import_module(f".{module.name}", __name__)
    found = (question for question in Question.__subclasses__() if question.route)
    return sorted(found, key=lambda question: question.route)
