"""Every table. A change here needs a migration as well. The other modules hold the queries."""

import sqlalchemy as sa

from guardband_protocol import topics

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

nodes = sa.Table(
    "nodes",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("listed", sa.Boolean, nullable=False),  # it is in the site file
    sa.Column("online", sa.Boolean, nullable=False),
    sa.Column("heard_ms", sa.BigInteger),
    sa.Column("boot", sa.Integer),  # the boot that is running
    sa.Column("device", sa.Text),
    sa.Column("firmware", sa.Text),
    sa.Column("version", sa.Integer),  # of the tolerances that it runs
    sa.Column("refused_version", sa.Integer),
    sa.Column("refused_reason", sa.Text),
    sa.Column("twin_ms", sa.BigInteger),  # when a second board last used this name
    sa.Column("digest", sa.Text),  # of the tolerances that it runs
)

health = sa.Table(
    "health",
    metadata,
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), primary_key=True),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("figures", sa.Text, nullable=False),  # JSON
)

channels = sa.Table(
    "channels",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("listed", sa.Boolean, nullable=False),
    sa.Column("verdict", sa.Text),
    sa.Column("reason", sa.Text),
    sa.Column("verdict_ms", sa.BigInteger),
    # When the verdict was last known to hold, in the node's uptime, which no clock change affects.
    sa.Column("known_boot", sa.Integer),
    sa.Column("known_uptime_ms", sa.BigInteger),
    sa.Column("age_s", sa.Integer),
    sa.Column("thinned_ms", sa.BigInteger),  # readings before this have been thinned
    sa.Column("coarsened_ms", sa.BigInteger),  # and before this, thinned a second time
    sa.UniqueConstraint("node", "name"),
)

boots = sa.Table(
    "boots",
    metadata,
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), primary_key=True),
    sa.Column("boot", sa.Integer, primary_key=True),
    sa.Column("stored", sa.Text, nullable=False),  # runs of report numbers, as in "0-17 19-19"
    sa.Column("epoch_ms", sa.BigInteger),
    sa.Column("timed", sa.Boolean, nullable=False),  # the epoch is the node's, not an estimate
    sa.Column("version", sa.Integer),  # the highest that it has reported
    sa.Column("met_ms", sa.BigInteger),  # when its first live message arrived
    sa.Column("device", sa.Text),
    sa.Column("dropped_readings", sa.BigInteger, nullable=False),
    sa.Column("dropped_events", sa.BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

# Acknowledged reports that wait until the start time of their boot is known.
unplaced_reports = sa.Table(
    "unplaced_reports",
    metadata,
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), primary_key=True),
    sa.Column("boot", sa.Integer, primary_key=True),
    sa.Column("seq", sa.Integer, primary_key=True),
    sa.Column("received_ms", sa.BigInteger, nullable=False),
    sa.Column("report", sa.Text, nullable=False),  # JSON
)

confirmations = sa.Table(
    "confirmations",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), nullable=False, index=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
)

counters = sa.Table(
    "counters",
    metadata,
    sa.Column("node", sa.Text, primary_key=True),  # empty for the site as a whole
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("total", sa.BigInteger, nullable=False),
    sa.Column("last_ms", sa.BigInteger, nullable=False),
    sa.Column("detail", sa.Text),
)

# The retained messages that each node should have.
downlink = sa.Table(
    "downlink",
    metadata,
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("payload", sa.Text, nullable=False),
    sa.Column("version", sa.Integer),
    sa.Column("digest", sa.Text),  # of the payload
    sa.Column("revision", sa.BigInteger, nullable=False, index=True),
)

IS_DESIRED = (downlink.c.node == nodes.c.name) & (downlink.c.kind == topics.DESIRED)
# The node runs other tolerances under the desired version. A restored database can cause this.
RUNS_FOREIGN_SET = (nodes.c.version == downlink.c.version) & (nodes.c.digest != downlink.c.digest)

# One row. Writers queue on it, so revisions are committed in order and a daemon misses none.
downlink_revision = sa.Table(
    "downlink_revision",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("latest", sa.BigInteger, nullable=False),
)

# For speed, the two large tables are stored in key order and have no foreign key.
readings = sa.Table(
    "readings",
    metadata,
    sa.Column("channel_id", sa.Integer, primary_key=True),
    sa.Column("at_ms", sa.BigInteger, primary_key=True),
    sa.Column("value", sa.Double),  # null: the sensor gave none
    sqlite_with_rowid=False,
)

# The extremes of each hour's valid readings. They stay when `readings` is thinned. After some
# years they are merged into one row per day.
rollups = sa.Table(
    "rollups",
    metadata,
    sa.Column("channel_id", sa.Integer, primary_key=True),
    sa.Column("start_ms", sa.BigInteger, primary_key=True),
    sa.Column("readings", sa.Integer, nullable=False),
    sa.Column("low", sa.Double, nullable=False),
    sa.Column("low_ms", sa.BigInteger, nullable=False),
    sa.Column("high", sa.Double, nullable=False),
    sa.Column("high_ms", sa.BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

verdict_changes = sa.Table(
    "verdict_changes",
    metadata,
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("channel_id", sa.Integer, sa.ForeignKey("channels.id"), nullable=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("reason", sa.Text),
    sa.Column("value", sa.Double),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Index(None, "channel_id", "at_ms"),
)

# A node's events other than services and failures.
node_events = sa.Table(
    "node_events",
    metadata,
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), nullable=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("channels", sa.Text, nullable=False),  # JSON
    sa.Column("detail", sa.Text),
    sa.Index(None, "node", "at_ms"),
)

# Services, failures and false alarms. A wrong record is withdrawn, never changed or deleted.
records = sa.Table(
    "records",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False, index=True),
    sa.Column("author", sa.Text, nullable=False),
    sa.Column("by_node", sa.Boolean, nullable=False),
    sa.Column("part", sa.Text),
    sa.Column("cause", sa.Text),
    sa.Column("duration_s", sa.Double),
    sa.Column("note", sa.Text),
    sa.Column("entered_ms", sa.BigInteger, nullable=False),
    sa.Column("corrects", sa.Integer, sa.ForeignKey("records.id")),
    sa.Column("withdrawn_ms", sa.BigInteger),
    sa.Column("withdrawn_by", sa.Text),
)

record_channels = sa.Table(
    "record_channels",
    metadata,
    sa.Column("record_id", sa.Integer, sa.ForeignKey("records.id"), primary_key=True),
    sa.Column("channel_id", sa.Integer, sa.ForeignKey("channels.id"), primary_key=True, index=True),
)

record_symptoms = sa.Table(
    "record_symptoms",
    metadata,
    sa.Column("record_id", sa.Integer, sa.ForeignKey("records.id"), primary_key=True),
    sa.Column("symptom", sa.Text, primary_key=True),
)

alarms = sa.Table(
    "alarms",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), nullable=False),
    sa.Column("channel", sa.Text),  # null: the node as a whole
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("reason", sa.Text),
    sa.Column("value", sa.Double),
    sa.Column("raised_ms", sa.BigInteger, nullable=False),
    sa.Column("active", sa.Boolean, nullable=False),
    sa.Column("changed_ms", sa.BigInteger, nullable=False),
    sa.Column("repeats", sa.Integer, nullable=False),
    sa.Column("flapping", sa.Boolean, nullable=False),
    sa.Column("acknowledged_ms", sa.BigInteger),
    sa.Column("acknowledged_by", sa.Text),
    sa.Column("shelved_until_ms", sa.BigInteger),
    sa.Column("shelved_by", sa.Text),
    sa.Column("closed_ms", sa.BigInteger),
    sa.Column("closed_by", sa.Text),
    sa.Column("watched", sa.Boolean, nullable=False),  # open, or closed but still active
    sa.Index(None, "watched", "node"),
    sa.Index(None, "node", "raised_ms"),
)

alarm_events = sa.Table(
    "alarm_events",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("alarm_id", sa.Integer, sa.ForeignKey("alarms.id"), nullable=False, index=True),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("author", sa.Text),
    sa.Column("note", sa.Text),
)

# The last id of each log that the alarm evaluator has processed.
cursors = sa.Table(
    "cursors",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("position", sa.BigInteger, nullable=False),
)

# A class's or a channel's newest applied change is in force.
tolerance_changes = sa.Table(
    "tolerance_changes",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("class_name", sa.Text, nullable=False),
    sa.Column("channel", sa.Text),  # NODE/CHANNEL; null for the whole class
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("held", sa.Boolean, nullable=False),
    sa.Column("tolerance", sa.JSON, nullable=False),
    sa.Column("author", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("evidence", sa.JSON, nullable=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("decided_by", sa.Text),
    sa.Column("decided_ms", sa.BigInteger),
    sa.Column("decided_reason", sa.Text),
    sa.Index(None, "state", "class_name", "channel", "id"),
)

tolerance_sets = sa.Table(
    "tolerance_sets",
    metadata,
    sa.Column("node", sa.Text, sa.ForeignKey("nodes.name"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("changes", sa.JSON, nullable=False),  # the id of each channel's change
    sqlite_with_rowid=False,
)

# The part of each class in the site file that shapes its tolerance, as last applied.
class_settings = sa.Table(
    "class_settings",
    metadata,
    sa.Column("class_name", sa.Text, primary_key=True),
    sa.Column("settings", sa.JSON, nullable=False),
)

# Each class's latest fit.
fits = sa.Table(
    "fits",
    metadata,
    sa.Column("class_name", sa.Text, primary_key=True),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("mark", sa.JSON, nullable=False),  # a `FitFingerprint`
    sa.Column("outcome", sa.Text, nullable=False),
    sa.Column("error", sa.Text),
    sa.Column("policy", sa.JSON(none_as_null=True)),
    sa.Column("prediction", sa.JSON(none_as_null=True)),  # for the tolerance then in force
)

# Imported lives, which belong to a class but to no channel.
past_lives = sa.Table(
    "past_lives",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("class_name", sa.Text, nullable=False),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("unit", sa.Text, nullable=False),
    sa.Column("failed", sa.Boolean, nullable=False),
    sa.Column("author", sa.Text, nullable=False),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("columns", sa.JSON, nullable=False),
    sa.Column("readings", sa.LargeBinary, nullable=False),  # rows of little-endian doubles
    sa.UniqueConstraint("class_name", "source", "unit"),
)

inspection_schedules = sa.Table(
    "inspection_schedules",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("asset", sa.Text, nullable=False),
    sa.Column("task", sa.Text, nullable=False),
    sa.Column("offsets_ms", sa.Text, nullable=False),  # a JSON list, counted from `renewed_ms`
    sa.Column("renews", sa.Boolean, nullable=False),  # the last job starts the schedule again
    sa.Column("author", sa.Text, nullable=False),
    sa.Column("accepted_ms", sa.BigInteger, nullable=False),
    sa.Column("renewed_ms", sa.BigInteger, nullable=False),
    sa.Column("step", sa.Integer, nullable=False),  # the next job's place in `offsets_ms`
    sa.Column("ended_ms", sa.BigInteger),
)

inspections_done = sa.Table(
    "inspections_done",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("schedule_id", sa.Integer, sa.ForeignKey("inspection_schedules.id"), nullable=False),
    sa.Column("due_ms", sa.BigInteger, nullable=False),
    sa.Column("done_ms", sa.BigInteger, nullable=False),
    sa.Column("author", sa.Text, nullable=False),
    sa.Column("fault", sa.Boolean, nullable=False),
)

# The progress of each notification target. Its URL is never stored.
notified = sa.Table(
    "notified",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("event_id", sa.Integer, nullable=False),
    sa.Column("change_id", sa.Integer, nullable=False),
    sa.Column("tried_ms", sa.BigInteger),
    sa.Column("pause_ms", sa.Integer, nullable=False),
    sa.Column("sent", sa.Integer, nullable=False),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("error", sa.Text),
)

# Who may use the dashboard and the API. Only hashes of secrets are stored.
accounts = sa.Table(
    "accounts",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),  # user or token
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("secret_hash", sa.Text, nullable=False, unique=True),
    sa.Column("created_ms", sa.BigInteger, nullable=False),
)

logins = sa.Table(
    "logins",
    metadata,
    sa.Column("secret_hash", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, sa.ForeignKey("accounts.name"), nullable=False),
    sa.Column("expires_ms", sa.BigInteger, nullable=False),
)
