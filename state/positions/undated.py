"""The date of a list or a parent that comes without one.

A portfolio's first undated list is its opening position. A later one dates from its run's newest
close, unless it equals the last undated list, and so is a repeat.
"""

import datetime as dt
import hashlib

from msgspec import msgpack, structs

from .draft import LedgerDraft
from .records import OPENING, Parent, PositionList, Receipt

LAST_UNDATED = "undated list"  # the subject of its receipt
IMPORTED = "imported"  # in place of a digest: an earlier release did not say which list it was


def digest_of(value: object) -> str:
    return hashlib.sha256(msgpack.encode(value, order="sorted")).hexdigest()[:16]


def sizes_of(listed: PositionList) -> list[tuple[str, bool, float]]:
    return sorted(
        (one.symbol, one.unit == "quantity", one.size) for one in listed.lines if one.size
    )


def dated_list(draft: LedgerDraft, given: PositionList, where: str) -> PositionList | None:
    """None if it is a repeat with nothing to add. A repeat may still bring terms for its list."""
    name, delivery, facts = given.portfolio, draft.delivery, draft.facts
    receipt = Receipt(name, LAST_UNDATED, digest_of(sizes_of(given)))
    last = draft.get(receipt.key)
    last = last if isinstance(last, Receipt) else None
    if delivery.given_as not in ("change", "rebuild"):
        if same := _repeated(draft, given, last):
            draft.put(structs.replace(receipt, date=same.date or OPENING), where)
            return structs.replace(same, lines=given.lines)
        if last and last.digest == receipt.digest and draft.get(_list_key(name, last.date)):
            return None  # a dated list has since corrected it

    lists, last_day = draft.old.account(name).lists, _last_day(draft, name, bool(last))
    is_first = not last and OPENING not in lists
    # Among dated lists, one that comes with the evening's closes is of that evening.
    is_evening = bool(lists and last_day and delivery.date > last_day)
    if delivery.given_as in ("change", "config"):
        date, given_on = delivery.date, OPENING
    elif delivery.given_as == "rebuild" or not last_day or (is_first and not is_evening):
        newest = max(delivery.date, facts.newest_close or OPENING)
        is_known = newest > OPENING and (delivery.is_all_or_nothing or delivery.date > OPENING)
        date, given_on = OPENING, newest if is_known else facts.today
        if delivery.given_as != "rebuild" and (later := lists.keys() - {OPENING}):
            draft.warnings.append(
                f"{where}: this list has no date, so it is the opening position of {name}, and the "
                f"list of {max(later)} still holds. To hold it now, give it a date."
            )
    else:
        date = given_on = max(delivery.date, last_day)
    draft.put(structs.replace(receipt, date=date), where)
    return PositionList(name, date, given.lines, given_on)


def dated_parent(
    draft: LedgerDraft, given: Parent, where: str, listed: dt.date | None
) -> Parent | None:
    """`listed` is the date that the portfolio's undated list has just been given, if it has one."""
    name, delivery = given.portfolio, draft.delivery
    receipt = Receipt(name, "undated parent", digest_of((given.parent, given.fx)))
    last = draft.get(receipt.key)
    draft.put(receipt, where)
    if delivery.given_as == "rebuild":
        return structs.replace(given, date=OPENING)
    membership = draft.old.account(name).membership_on(dt.date.max)
    last_day = _last_day(draft, name, bool(last))
    if last == receipt or (
        membership and membership.parent == given.parent and given.fx in (None, membership.fx)
    ):
        return None
    if delivery.given_as in ("change", "config"):
        return structs.replace(given, date=delivery.date)
    now = max(delivery.date, last_day) if last_day else OPENING
    return structs.replace(given, date=listed or now)


def _last_day(draft: LedgerDraft, name: str, has_had_one: bool) -> dt.date | None:
    """On Kafka, a portfolio may have had days that its server is yet to run."""
    delivery = draft.delivery
    is_behind = has_had_one and delivery.given_as in ("messages", "settings")
    assumed = delivery.date if is_behind and delivery.date > OPENING else None
    return draft.facts.last_days.get(name) or assumed


def _repeated(draft: LedgerDraft, given: PositionList, last: Receipt | None) -> PositionList | None:
    lists = draft.old.account(given.portfolio).lists
    dates = [last.date if last else OPENING]
    if last and last.digest == IMPORTED:
        dates = [*reversed(lists)][: None if draft.delivery.given_as == "settings" else 1]
    found = (draft.get(_list_key(given.portfolio, date)) for date in dates)
    same = (
        one for one in found if isinstance(one, PositionList) and sizes_of(one) == sizes_of(given)
    )
    return next(same, None)


def _list_key(name: str, date: dt.date) -> tuple[str, str, str]:
    return PositionList(name, date, ()).key
