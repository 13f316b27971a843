"""The tables. Times are seconds since the epoch. Each change here needs a migration."""

import sqlalchemy as sa

metadata = sa.MetaData()

RowId = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
"""SQLite numbers rows by itself only in a column whose type is spelt INTEGER."""

counters = sa.Table(
    "counters",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.BigInteger, nullable=False),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("transaction_id", sa.BigInteger),
    sa.Column("site", sa.Text, nullable=False),
    sa.Column("charger", sa.Text, nullable=False),
    sa.Column("connector", sa.Integer),
    sa.Column("tag", sa.Text),
    sa.Column("tag_key", sa.Text),
    sa.Column("tag_status", sa.Text),
    sa.Column("started_s", sa.Double, nullable=False),
    sa.Column("start_stamp_s", sa.Double),
    sa.Column("start_received_s", sa.Double),
    sa.Column("meter_start_wh", sa.Double),
    sa.Column("stopped_s", sa.Double),
    sa.Column("stop_stamp_s", sa.Double),
    sa.Column("stop_received_s", sa.Double),
    sa.Column("meter_stop_wh", sa.Double),
    sa.Column("stop_reason", sa.Text),
    sa.Column("stop_tag", sa.Text),
    sa.Column("energy_wh", sa.Double),
    sa.Column("flags", sa.Text),
    sa.Column("departure_s", sa.Double),
    sa.Column("wanted_kwh", sa.Double),
    sa.Column("min_kwh", sa.Double),
    sa.Column("priority", sa.Double, nullable=False),
    # Lists are ordered by (started_s, id), so each filter has an index that ends in those two.
    sa.Index("sessions_by_time", "started_s", "id"),
    sa.Index("sessions_by_site", "site", "started_s", "id"),
    sa.Index("sessions_by_charger", "charger", "started_s", "id"),
    sa.Index("sessions_by_tag", "tag_key", "started_s", "id"),
    sa.Index("sessions_by_charger_and_tag", "charger", "tag_key", "started_s", "id"),
    sa.Index(
        "sessions_open",
        "started_s",
        "id",
        sqlite_where=sa.text("stopped_s IS NULL"),
        postgresql_where=sa.text("stopped_s IS NULL"),
    ),
    sa.Index(
        "sessions_flagged",
        "started_s",
        "id",
        sqlite_where=sa.text("flags IS NOT NULL"),
        postgresql_where=sa.text("flags IS NOT NULL"),
    ),
    sa.Index("sessions_by_transaction", "charger", "transaction_id"),
)

readings = sa.Table(
    "readings",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("session", sa.Integer),
    sa.Column("charger", sa.Text, nullable=False),
    sa.Column("connector", sa.Integer),
    sa.Column("transaction_id", sa.BigInteger),
    sa.Column("stamp_s", sa.Double),
    sa.Column("received_s", sa.Double, nullable=False),
    sa.Column("register_wh", sa.Double),
    sa.Column("power_w", sa.Double),
    sa.Column("l1_a", sa.Double),
    sa.Column("l2_a", sa.Double),
    sa.Column("l3_a", sa.Double),
    sa.Column("soc_percent", sa.Double),
    sa.Column("signed", sa.Text),
    sa.Index("readings_by_session", "session", "id"),
)

tags = sa.Table(
    "tags",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("tag", sa.Text, nullable=False),
    sa.Column("blocked", sa.Boolean, nullable=False),
    sa.Column("expires_s", sa.Double),
    sa.Column("parent", sa.Text),
    sa.Column("owner", sa.Text),
    sa.Column("car", sa.Text),
    sa.Column("concurrent", sa.Boolean, nullable=False),
    sa.Column("min_a", sa.Integer),
    sa.Column("can_pause", sa.Boolean),
    sa.Column("can_delay", sa.Boolean),
    sa.Column("can_vary", sa.Boolean),
)

passwords = sa.Table(
    "passwords",
    metadata,
    sa.Column("charger", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
)

ledger = sa.Table(
    "ledger",
    metadata,
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)
