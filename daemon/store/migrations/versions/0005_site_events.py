"""One incident for an event that many meters show."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("incidents", sa.Column("meters", sa.JSON(none_as_null=True)))
    op.add_column("incidents", sa.Column("released_as", sa.Text))
    op.add_column("incidents", sa.Column("released_at", sa.BigInteger))
    op.create_index("ix_incidents_merged_into", "incidents", ["merged_into"])
    op.execute("UPDATE incidents SET released_as = severity WHERE released")
