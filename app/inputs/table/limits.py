"""These are the limits on an input's size. Each is far above real use."""

from ....state.errors import InputError

FILE_BYTES = 2 * 2**30  # on disk, and again once decompressed
WORKBOOK_BYTES = 512 * 2**20  # unpacked
SHEET_CELLS = 50_000_000  # from A1 to the last row and column in use
LINE_BYTES = 2**20
COLUMNS = 20_000
EXPANSION = 500  # decompressed size over compressed; prices reach about 20

_MANY, _LARGE_SHARE = 10, 0.25


def too_large(source: str, what: str, limit: int, unit: str) -> InputError:
    return InputError(
        f"{source}: {what} is over the limit of {limit:,} {unit}. "
        "Check that this is the right file, and if so split it."
    )


def too_many(faults: int, total: int) -> bool:
    """Tell whether so many cells are bad that the table as a whole must have been misread."""
    return faults >= _MANY and faults > _LARGE_SHARE * total
