"""The tables as they are today. Every change needs a migration. Times are Unix seconds."""

import sqlalchemy as sa

metadata = sa.MetaData()
_Sequence = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_Json = sa.JSON(none_as_null=True)

samples = sa.Table(
    "samples",
    metadata,
    sa.Column("seq", _Sequence, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("n", sa.BigInteger, nullable=False),
    sa.Column("d", sa.Integer, nullable=False),
    sa.Column("column_names", _Json, nullable=False),
    # Null in format 1, whose cells are all finite numbers. Later formats state their version here.
    sa.Column("column_details", _Json),
    sa.Column("weighted", sa.Boolean, nullable=False),
    sa.Column("counted", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("warnings", _Json, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    # A deleted set stays, hidden, until the fits that wait for it have run.
    sa.Column("deleted", sa.Boolean, nullable=False),
    sa.Column("stored_bytes", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("request_digest", sa.Text),
    sa.Index("samples_by_owner", "owner", "seq"),
    sa.Index("samples_by_idempotency_key", "owner", "idempotency_key", unique=True),
    sqlite_autoincrement=True,
)

fits = sa.Table(
    "fits",
    metadata,
    sa.Column("seq", _Sequence, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("name", sa.Text),
    sa.Column("sample_id", sa.Text, nullable=False),
    sa.Column("n", sa.BigInteger, nullable=False),
    sa.Column("column_names", _Json, nullable=False),
    sa.Column("column_info", _Json),
    sa.Column("options", _Json, nullable=False),
    sa.Column("timeout_seconds", sa.Double, nullable=False),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("request_digest", sa.Text),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    # The lease names the one run that may write to a running fit.
    sa.Column("lease", sa.Text),
    sa.Column("crashes", sa.Integer, nullable=False),
    sa.Column("lost_hosts", sa.Integer, nullable=False),
    sa.Column("warnings", _Json, nullable=False),
    sa.Column("error", _Json),
    sa.Column("report", _Json),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Column("stored_bytes", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("callback_url", sa.Text),
    sa.Index("fits_by_owner", "owner", "seq"),
    sa.Index("fits_by_name", "owner", "name", "seq"),
    sa.Index("fits_by_status", "status", "owner"),
    sa.Index("fits_by_idempotency_key", "owner", "idempotency_key", unique=True),
    sqlite_autoincrement=True,
)

blobs = sa.Table(
    "blobs",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("total", sa.BigInteger, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

# The sum of `stored_bytes` over each owner's sample sets and fits, plus their webhooks' bodies.
usage = sa.Table(
    "usage",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),
    sa.Column("stored_bytes", sa.BigInteger, nullable=False),
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("due_at", sa.Double, nullable=False),
    sa.Index("webhooks_by_due_time", "due_at"),
)

hosts = sa.Table(
    "hosts",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("slots", sa.Integer, nullable=False),
    sa.Column("seen_at", sa.Double, nullable=False),
)
