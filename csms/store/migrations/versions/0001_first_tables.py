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
        sa.PrimaryKeyConstraint("charger"),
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
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("sessions_by_charger", "sessions", ["charger", "started_s", "id"])
    op.create_index(
        "sessions_by_charger_and_tag", "sessions", ["charger", "tag_key", "started_s", "id"]
    )
    op.create_index("sessions_by_site", "sessions", ["site", "started_s", "id"])
    op.create_index("sessions_by_tag", "sessions", ["tag_key", "started_s", "id"])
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
        sa.PrimaryKeyConstraint("key"),
    )
    op.execute("INSERT INTO counters (name, value) VALUES ('session', 0)")
