"""The first stored format."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_samples()
    _create_fits()
    _create_blobs()
    op.create_table("hosts", _key("id"), _required("slots", sa.Integer), _time("seen_at"))


def _create_samples() -> None:
    op.create_table(
        "samples",
        *_owned_data(),
        _required("d", sa.Integer),
        _required("weighted", sa.Boolean),
        _required("deleted", sa.Boolean),
        sqlite_autoincrement=True,
    )
    op.create_index("samples_by_owner", "samples", ["owner", "seq"])


def _create_fits() -> None:
    op.create_table(
        "fits",
        *_owned_data(),
        sa.Column("name", sa.Text),
        _required("sample_id", sa.Text),
        _required("options", sa.JSON),
        _time("timeout_seconds"),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("request_digest", sa.Text),
        _required("status", sa.Text),
        _required("progress", sa.Double),
        sa.Column("lease", sa.Text),
        _required("crashes", sa.Integer),
        _required("lost_hosts", sa.Integer),
        sa.Column("error", sa.JSON),
        sa.Column("report", sa.JSON),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sqlite_autoincrement=True,
    )
    op.create_index("fits_by_owner", "fits", ["owner", "seq"])
    op.create_index("fits_by_name", "fits", ["owner", "name", "seq"])
    op.create_index("fits_by_status", "fits", ["status", "owner"])
    op.create_index("fits_by_idempotency_key", "fits", ["owner", "idempotency_key"], unique=True)


def _create_blobs() -> None:
    op.create_table(
        "blobs",
        _key("key"),
        sa.Column("start", sa.BigInteger, primary_key=True, autoincrement=False),
        _required("total", sa.BigInteger),
        _required("data", sa.LargeBinary),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floating-point data does not compress, and the attempt is slow.
        op.execute("ALTER TABLE blobs ALTER COLUMN data SET STORAGE EXTERNAL")


def _owned_data() -> list[sa.Column[Any]]:
    return [
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        _required("owner", sa.Text),
        _required("n", sa.BigInteger),
        _required("column_names", sa.JSON),
        _required("warnings", sa.JSON),
        _time("created_at"),
    ]


def _key(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text, primary_key=True)


def _time(name: str) -> sa.Column[Any]:
    return _required(name, sa.Double)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)
