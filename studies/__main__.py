"""`python -m studies [NAME...]`. A new study is one file and one line here."""

from . import (
    adaptive,
    calibrated,
    chiriac,
    desks,
    instruments,
    jimenez_martin,
    linear,
    marques,
    mcaleer,
    portfolio_models,
    robustness,
    wang,
    wang_portfolio,
)
from .running import Study, main

# In the order of the page.
STUDIES: dict[str, Study] = {
    "mcaleer": mcaleer,
    "jimenez-martin": jimenez_martin,
    "marques": marques,
    "wang": wang,
    "wang-portfolio": wang_portfolio,
    "chiriac": chiriac,
    "portfolio-models": portfolio_models,
    "linear": linear,
    "desks": desks,
    "instruments": instruments,
    "calibrated": calibrated,
    "adaptive": adaptive,
    "robustness": robustness,
}

# Too slow for every run.
ON_REQUEST = (
    "portfolio-models",
    "linear",
    "desks",
    "instruments",
    "calibrated",
    "adaptive",
    "robustness",
)

if __name__ == "__main__":
    main(STUDIES, [name for name in STUDIES if name not in ON_REQUEST])
