"""This package reads another system's forecasts, and works out their signs and units."""
