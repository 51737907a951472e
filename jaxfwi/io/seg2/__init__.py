"""SEG-2, the format of engineering seismographs: one record to a file (Pullan, 1990)."""

from .blocks import is_seg2
from .keywords import in_own_words
from .records import Record, open_record
from .survey import record_numbers, settle_locations, settle_times

__all__ = [
    "Record",
    "in_own_words",
    "is_seg2",
    "open_record",
    "record_numbers",
    "settle_locations",
    "settle_times",
]
