"""Run every benchmark, or those named: `python -m benchmarks refit`."""

import argparse
import importlib

BENCHMARKS = [
    "reading",
    "refit",
    "tails",
    "engine",
    "history",
    "universe",
    "portfolio",
    "trades",
    "instruments",
    "startup",
    "compiling",
    "stream",
    "recovery",
    "overview",
    "likelihood",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or BENCHMARKS
    for name in names:
        if name not in BENCHMARKS:
            parser.error(f"there is no benchmark {name!r}; choose from: {', '.join(BENCHMARKS)}")
    for name in names:
        importlib.import_module(f"{__package__}.{name}").main()


if __name__ == "__main__":
    main()
