"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "counters",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "ledger",
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("site", "key"),
    )
    op.create_table(
        "passwords",
        sa.Column("charger", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("offered", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("charger"),
    )
    op.create_table(
        "charger_facts",
        sa.Column("charger", sa.Text(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("charger", "topic"),
    )
    op.create_table(
        "readings",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("session", sa.Integer()),
        sa.Column("charger", sa.Text(), nullable=False),
        sa.Column("connector", sa.Integer()),
        sa.Column("transaction_id", sa.BigInteger()),
        sa.Column("stamp_s", sa.Double()),
        sa.Column("received_s", sa.Double(), nullable=False),
        sa.Column("register_wh", sa.Double()),
        sa.Column("power_w", sa.Double()),
        sa.Column("l1_a", sa.Double()),
        sa.Column("l2_a", sa.Double()),
        sa.Column("l3_a", sa.Double()),
        sa.Column("soc_percent", sa.Double()),
        sa.Column("signed", sa.Text()),
        sa.Column("limit_a", sa.Double()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("readings_by_session", "readings", ["session", "id"])
    op.create_table(
        "sessions",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("transaction_id", sa.BigInteger()),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("charger", sa.Text(), nullable=False),
        sa.Column("connector", sa.Integer()),
        sa.Column("tag", sa.Text()),
        sa.Column("tag_key", sa.Text()),
        sa.Column("tag_status", sa.Text()),
        sa.Column("started_s", sa.Double(), nullable=False),
        sa.Column("start_stamp_s", sa.Double()),
        sa.Column("start_received_s", sa.Double()),
        sa.Column("meter_start_wh", sa.Double()),
        sa.Column("stopped_s", sa.Double()),
        sa.Column("stop_stamp_s", sa.Double()),
        sa.Column("stop_received_s", sa.Double()),
        sa.Column("meter_stop_wh", sa.Double()),
        sa.Column("stop_reason", sa.Text()),
        sa.Column("stop_tag", sa.Text()),
        sa.Column("energy_wh", sa.Double()),
        sa.Column("flags", sa.Text()),
        sa.Column("departure_s", sa.Double()),
        sa.Column("wanted_kwh", sa.Double()),
        sa.Column("min_kwh", sa.Double()),
        sa.Column("priority", sa.Double(), nullable=False),
        sa.Column("charge_now", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("capacity_kwh", sa.Double()),
        sa.Column("arrival_soc", sa.Double()),
        sa.Column("cost", sa.Double()),
        sa.Column("currency", sa.Text()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("sessions_by_charger", "sessions", ["charger", "started_s", "id", "site"])
    op.create_index(
        "sessions_by_charger_and_tag", "sessions", ["charger", "tag_key", "started_s", "id", "site"]
    )
    op.create_index("sessions_by_site", "sessions", ["site", "started_s", "id"])
    op.create_index("sessions_by_tag", "sessions", ["tag_key", "started_s", "id", "site"])
    op.create_index("sessions_by_time", "sessions", ["started_s", "id"])
    op.create_index("sessions_by_transaction", "sessions", ["charger", "transaction_id"])
    op.create_index(
        "sessions_flagged",
        "sessions",
        ["started_s", "id"],
        sqlite_where=sa.text("flags IS NOT NULL"),
        postgresql_where=sa.text("flags IS NOT NULL"),
    )
    op.create_index(
        "sessions_open",
        "sessions",
        ["started_s", "id"],
        sqlite_where=sa.text("stopped_s IS NULL"),
        postgresql_where=sa.text("stopped_s IS NULL"),
    )
    op.create_table(
        "tags",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("tag", sa.Text(), nullable=False),
        sa.Column("blocked", sa.Boolean(), nullable=False),
        sa.Column("expires_s", sa.Double()),
        sa.Column("parent", sa.Text()),
        sa.Column("owner", sa.Text()),
        sa.Column("car", sa.Text()),
        sa.Column("concurrent", sa.Boolean(), nullable=False),
        sa.Column("min_a", sa.Integer()),
        sa.Column("can_pause", sa.Boolean()),
        sa.Column("can_delay", sa.Boolean()),
        sa.Column("can_vary", sa.Boolean()),
        sa.Column("learn", sa.Boolean(), nullable=False, server_default=sa.true()),
        sa.PrimaryKeyConstraint("key"),
    )
    op.create_table(
        "bookings",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("tag_key", sa.Text(), nullable=False),
        sa.Column("arrival_s", sa.Double(), nullable=False),
        sa.Column("departure_s", sa.Double(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("details", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index("bookings_by_site", "bookings", ["site", "departure_s"])
    op.create_index("bookings_by_tag", "bookings", ["tag_key", "arrival_s"])
    op.create_table(
        "caps",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("set_s", sa.Double(), nullable=False),
        sa.Column("limit_kw", sa.Double()),
        sa.Column("until_s", sa.Double()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("caps_by_site", "caps", ["site", "id"])
    op.create_table(
        "driver_links",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created_s", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("key"),
        sa.UniqueConstraint("digest"),
    )
    op.create_table(
        "known_cars",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("facts", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "name"),
    )
    op.create_table(
        "loads",
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("charging_kw", sa.Double(), nullable=False),
        sa.Column("other_kw", sa.Double()),
        sa.Column("l1_a", sa.Double(), nullable=False),
        sa.Column("l2_a", sa.Double(), nullable=False),
        sa.Column("l3_a", sa.Double(), nullable=False),
        sa.Column("cap_kw", sa.Double()),
        sa.Column("target_kw", sa.Double()),
        sa.PrimaryKeyConstraint("site", "start_s"),
    )
    op.create_table(
        "series",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("end_s", sa.Double(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "owner", "start_s"),
    )
    op.create_table(
        "stays",
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("departure_s", sa.Double(), nullable=False),
        sa.Column("arrival_s", sa.Double(), nullable=False),
        sa.Column("energy_kwh", sa.Double(), nullable=False),
        sa.Column("tag_key", sa.Text()),
        sa.Column("was_cut_short", sa.Boolean(), nullable=False),
        sa.Column("arrival_soc", sa.Double()),
        sa.Column("departure_soc", sa.Double()),
        sa.PrimaryKeyConstraint("site", "departure_s", "arrival_s", "energy_kwh"),
    )
    op.create_index("stays_by_tag", "stays", ["tag_key", "departure_s"])
    op.create_table(
        "tokens",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created_s", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "nodes",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("files", sa.Text(), nullable=False),
        sa.Column("has_redis", sa.Boolean(), nullable=False),
        sa.Column("expires_s", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "owners",
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("node", sa.Text(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("site"),
    )
    op.create_table(
        "sealed_secrets",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
    op.execute("INSERT INTO counters (name, value) VALUES ('session', 0)")
