"""Every Redis key, channel and queue. A name that ends in a colon is followed by an id.

The Lua scripts spell these names `K.NAME`. `docs/storage.md` describes each.
"""

from typing import Literal

#: Of the stored records. Raise it, and migrate, when one changes its meaning.
FORMAT_VERSION = 1

FORMAT = "gridmend:format"
SEQUENCE = "gridmend:sequence"

NETWORK = "gridmend:network:"
NETWORKS = "gridmend:networks"
SNAPSHOT = "gridmend:snapshot:"
SNAPSHOTS_OF = "gridmend:snapshots-of:"

STUDY = "gridmend:study:"
STUDIES = "gridmend:studies"
STUDIES_OF = "gridmend:studies-of:"
ACTIVE = "gridmend:studies-active"
ENDED = "gridmend:studies-ended"
TASKS = "gridmend:tasks:"
PARTS = "gridmend:parts:"

INCIDENT = "gridmend:incident:"
INCIDENTS = "gridmend:incidents"
FOLLOWED = "gridmend:incidents-followed"
CLOSED = "gridmend:incidents-closed"
TIMELINE = "gridmend:timeline:"
OUTBOX = "gridmend:outbox"
ANNOUNCED = "gridmend:outbox-sequence"
WEBHOOKS = "gridmend:webhooks"
LEASE = "gridmend:lease:"

AUDIT = "gridmend:audit"
AUDIT_ORDER = "gridmend:audit-order"

CACHE = "gridmend:cache:"
CACHED = "gridmend:cached"
PROCESSES = "gridmend:processes"
RESTORING = "gridmend:restoring:"
PULSE = "gridmend:pulse"
METRICS = "gridmend:metrics"

# Use these through `channel`.
NOTIFICATION_CHANNEL = "gridmend:notices"
WARM_CHANNEL = "gridmend:warm"

# A pool takes from its queues in the order of their names.
QUEUE = "gridmend:queue:"
LEAD_QUEUE = "gridmend:queue:1-lead"
PREPARE_QUEUE = "gridmend:queue:2-prepare"
INTERACTIVE_QUEUE = "gridmend:queue:2-interactive"
UPLOAD_QUEUE = "gridmend:queue:2-upload"
PART_QUEUE = "gridmend:queue:3-part"
WHAT_IF_PART_QUEUE = "gridmend:queue:3-what-if-part"
BATCH_LEAD_QUEUE = "gridmend:queue:4-batch-lead"
BATCH_PART_QUEUE = "gridmend:queue:5-batch-part"

#: Each pool has processes of its own, so that no work holds up more urgent work.
POOLS = {
    "lead": (LEAD_QUEUE, PREPARE_QUEUE),
    "part": (PART_QUEUE,),
    "interactive": (INTERACTIVE_QUEUE, UPLOAD_QUEUE),
    "batch": (WHAT_IF_PART_QUEUE, BATCH_LEAD_QUEUE, BATCH_PART_QUEUE),
}
#: The pools that serve real contingencies, and nothing else.
LIVE_POOLS = ("lead", "part")

Urgency = Literal["live", "interactive", "batch"]
#: The queue of a study's lead, and that of its parts.
QUEUES: dict[Urgency, tuple[str, str]] = {
    "live": (LEAD_QUEUE, PART_QUEUE),
    "interactive": (INTERACTIVE_QUEUE, WHAT_IF_PART_QUEUE),
    "batch": (BATCH_LEAD_QUEUE, BATCH_PART_QUEUE),
}


def channel(name: str, db: int) -> str:
    """Pub/Sub knows no database numbers, so the number is part of the channel's name."""
    return f"{name}:{db}" if db else name
