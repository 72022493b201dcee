"""The database: connections, tables, migrations and large values."""
