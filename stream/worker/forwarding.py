"""What a worker learns of portfolios, as parcels for the store that keeps them."""

from contextlib import closing

from ...state.errors import InputError
from ...state.positions.records import Delivery, Entry, Input, ListWithdrawal, SettingsChange
from ...state.positions.release_2 import imported
from ...state.settings import Settings
from .. import notices, parcels, release_2, wire
from ..kafka.clients import explained
from ..kafka.log import Log
from ..kafka.topics import Topics
from ..publisher import dated
from .table import SavedBook


def forwarded(
    notice: notices.Withdraw | notices.ChangeSettings | release_2.Given,
    origin: wire.Origin,
    settings: Settings,
) -> parcels.Forwarded:
    name, where = notice.symbol, origin.source()
    place = (origin.topic_id, origin.partition, origin.offset)
    if isinstance(notice, release_2.Given):
        try:
            delivery = release_2.as_delivery(notice, where, settings)
        except InputError as error:
            raise wire.UnusableError("bad_positions", f"{name}: {error}") from None
        return parcels.Forwarded(name, delivery, *place, relayed=release_2.relayed_by(notice))
    record: Input = (
        ListWithdrawal(name, notice.date)
        if isinstance(notice, notices.Withdraw)
        else SettingsChange(name, notice.date, notice.settings)
    )
    delivery = Delivery((Entry(record, where),), "messages")
    return parcels.Forwarded(name, delivery, *place, may_be_asset=True)


def settings_messages(settings: Settings, topics: Topics) -> list[wire.Outgoing]:
    """It asks Kafka for the newest close if anything in the settings is undated."""
    delivery = Delivery((*settings.first_settings(), *settings.entries), "settings")
    days, has_feed = settings.alerts.alert_days, bool(settings.feed.topic)
    with explained(settings.kafka), closing(Log(settings.kafka)) as log:
        given = parcels.WorkerSettings(dated(delivery, topics, log), days, has_feed)
    return parcels.messages(given, "", topics)


def imported_messages(name: str, saved: SavedBook | None, topics: Topics) -> list[wire.Outgoing]:
    """A portfolio's book of an earlier release, with how far it had read."""
    if not (saved and (delivery := imported(saved.snapshot))):
        return []
    applied = {at: offset for at, offset in saved.applied.items() if isinstance(at, int)}
    relayed = release_2.relayed_to(saved.snapshot)
    parcel = parcels.Imported(name, delivery, topics.prices.id, applied, relayed)
    return parcels.messages(parcel, name, topics)
