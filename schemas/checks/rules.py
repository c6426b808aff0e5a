"""Every check by name, with its default severity: an error is quarantined, a warning is kept."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Rule:
    severity: Literal["error", "warning"]
    meaning: str
    fixed: bool = False  # the row cannot become a record, so no setting or acceptance overrides the rule


RULES = {
    # One row at a time: row.py
    "missing_value": Rule("error", "No readable date, wheel or, for a turning, diameter", fixed=True),
    "unreadable_value": Rule("error", "An optional cell is not of its column's type"),
    "future_date": Rule("error", "Dated after the day on which it was loaded"),
    "implausible_date": Rule("error", "Dated before 1970"),
    "implausible_diameter": Rule("error", "A diameter that the fleet cannot have, as from a slipped point"),
    "implausible_value": Rule("error", "A flange, run-out or odometer value that no wheel can have"),
    "after_larger_than_before": Rule("error", "The diameter is larger after turning than before"),
    "impossible_cut": Rule("error", "A cut deeper than the wheel has metal"),
    "unknown_reason": Rule("warning", "A reason that is neither a standard code nor in the fleet's list"),
    # Rows about one event: halves.py and clashes.py
    "half_record": Rule("error", "Only the before or only the after of a turning; it waits", fixed=True),
    "after_dated_first": Rule("error", "The after half is dated earlier than the before half"),
    "turned_twice": Rule("error", "One file has two different records of a wheel's event on one day"),
    "corrected": Rule("warning", "The row replaces an earlier file's row, which stays in the audit trail"),
    # One wheel's history: history.py
    "diameter_grew": Rule("error", "The diameter grew between records by more than the gauge tolerance"),
    "diameter_out_of_line": Rule("error", "The diameter fits neither the record before nor the one after"),
    "odometer_backwards": Rule("error", "The odometer is out of order with the wheel's other records"),
    "odometer_too_fast": Rule("error", "The odometer rose faster than a train can run"),
    "odometer_step": Rule("warning", "The odometer stepped and went on from there; that distance is unknown"),
    "unrecorded_renewal": Rule("warning", "The diameter jumps back towards new with no installation"),
    # The fleet as a whole: fleet.py
    "radius_for_diameter": Rule("error", "A diameter of about half the vehicle's or fleet's usual one"),
    "bogie_in_two_places": Rule("warning", "One bogie in two places on one day"),
    "two_bogies_in_one_place": Rule("warning", "Two bogies in one position of a vehicle on one day"),
    "frequent_bogie_changes": Rule("warning", "Five or more bogies in one position within three years"),
    "missing_wheels": Rule("warning", "A visit lists fewer wheels than the bogie's visits usually do"),
    "copied_measurements": Rule("warning", "A visit's diameters are exactly those of another vehicle's"),
    "identifier_typo": Rule("warning", "An identifier seen once, one typo from the one that fits there"),
    "identifier_respelt": Rule("warning", "A known vehicle or bogie, in another case or spacing, or with other zeros"),
}
