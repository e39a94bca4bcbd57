"""The sizes past which a file is refused. A model of 100,000 buses is well inside all of them."""

MAX_UPLOAD_BYTES = 256 << 20
MAX_UNPACKED_BYTES = 1 << 30
MAX_ARCHIVE_DEPTH = 4
MAX_ARCHIVE_FILES = 1000
MAX_XML_DEPTH = 64
MAX_XML_TAGS = 40_000_000
#: Of one kind, such as buses or switches.
MAX_ELEMENTS = 2_000_000
MAX_TEXT_LENGTH = 256
#: Tap positions, shunt steps, cost points or ratings of one element.
MAX_STEPS = 1000
#: Rows times the longest list, since short lists are padded.
MAX_LIST_CELLS = 50_000_000
