"""What each switch says about each zone, until the zone has used it."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "zone_parts",
        sa.Column("zone", sa.Text, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("switch", sa.Text, primary_key=True),
        sa.Column("presence", sa.Double, nullable=False),
        sa.Column("occupied", sa.Integer, nullable=False),
        sa.Column("ports", sa.Integer, nullable=False),
        sa.Column("problem", sa.Text),
    )
