"""Bills, the monthly job, and what people decide about incidents."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("building", "fuel", "decision", "decided_severity"):
        op.add_column("incidents", sa.Column(name, sa.Text))
    op.add_column("incidents", sa.Column("billed_until", sa.BigInteger))
    op.create_index("ix_incidents_raised_at", "incidents", ["raised_at"])
    op.add_column("offsets", sa.Column("holder", sa.Text))
    op.add_column("offsets", sa.Column("seen_at", sa.BigInteger))

    op.create_table(
        "actions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("incident", sa.Text, nullable=False, index=True),
        sa.Column("decision", sa.Text, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("learned", sa.Boolean, nullable=False, index=True),
    )
    op.create_table(
        "bills",
        sa.Column("account", sa.Text, primary_key=True),
        sa.Column("fuel", sa.Text, primary_key=True),
        sa.Column("start_day", sa.Integer, primary_key=True),
        sa.Column("end_day", sa.Integer, primary_key=True),
        sa.Column("repeat", sa.Integer, primary_key=True),
        sa.Column("usage", sa.Double),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("estimated", sa.Boolean, nullable=False),
        sa.Column("cost", sa.Double),
    )
    op.create_table(
        "accounts",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("building", sa.Text),
        sa.Column("floor_area_m2", sa.Double),
        sa.Column("peer_group", sa.Text),
        sa.Column("retrofit_day", sa.Integer),
        sa.Column("attributes", sa.JSON, nullable=False),
    )
    op.create_table(
        "chosen_groups",
        sa.Column("account", sa.Text, primary_key=True),
        sa.Column("peer_group", sa.Text, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "bill_files",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
    )
    op.create_table(
        "monthly_job",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("revision", sa.Text, nullable=False),
        sa.Column("runner", sa.Text),
        sa.Column("inputs", sa.Text),
        sa.Column("finished_at", sa.BigInteger),
        sa.Column("outcome", sa.LargeBinary),
    )
    op.execute("INSERT INTO monthly_job (id, revision) VALUES (1, '')")
