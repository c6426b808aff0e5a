"""The order in which the ledger's tables are exported. Programs may count on a column's place, so new ones go last."""

_STAGES = "{0}_before_mm {0}_after_mm".format
_WHEEL = "vehicle bogie wheelset bogie_position axle side"
_RATES = "cut_rate_mm_per_1000km natural_rate_mm_per_1000km total_rate_mm_per_1000km"
_SHARES = "cut_share natural_share cut_to_natural_ratio"
_ROLL_UP = f"""first_date last_date wheels turnings distance_km wheel_km cut_mm mean_cut_mm delta_sd_mm mean_delta_sd_mm
    delta_rr_mm delta_rx_mm natural_wear_mm total_wear_mm {_RATES} cut_rate_with_first_cut_mm_per_1000km
    total_rate_with_first_cut_mm_per_1000km {_SHARES} mean_km_between_turnings simulated"""
_SIZES = " ".join(
    map(_STAGES, ("diameter", "flange_thickness", "flange_height", "qr", "radial_runout", "axial_runout"))
)

NEWER_SIZES = " ".join(map(_STAGES, ("flange_wear", "root_wear")))
RECORDS = f"""date {_WHEEL} event odometer_km {_SIZES} reason lathe operator work_order fleet source_file source_sheet
    source_row month_only simulated life after_gap"""
WEAR = f"""date fleet {_WHEEL} odometer_km life turning distance_km cut_mm delta_sd_mm delta_rr_mm delta_rx_mm
    natural_wear_mm total_wear_mm {_RATES} {_SHARES} {_STAGES("diameter")} previous_date reason lathe operator
    month_only simulated source_file source_row"""
VISITS = f"""date first_date fleet vehicle bogie bogie_position odometer_km wheels reason lathe operator distance_km
    previous_date cut_mm deepest_cut_mm delta_sd_mm natural_wear_mm {_STAGES("diameter")} month_only simulated visit"""
LIVES = f"fleet {_WHEEL} life {_ROLL_UP}"
RENEWAL = "renewed_on renewal_cause cause_recorded"
RENEWALS = f"fleet {_WHEEL} life {RENEWAL} last_diameter_mm simulated"
BOGIES = f"fleet bogie vehicle bogie_position vehicles {_ROLL_UP}"
VEHICLES = f"fleet vehicle bogies {_ROLL_UP}"
