"""The records tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("source", sa.String(), nullable=False),
        sa.Column("ingest_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("reading", sa.String(), nullable=False),
        sa.Column("added_count", sa.Integer(), nullable=False),
        sa.Column("removed", sa.LargeBinary(), nullable=False),
        sa.Column("added", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("source", "ingest_id"),
    )
