"""What people see in place of column and rule names: plain words, with units."""

from kpi.units import split_column

COLUMNS = {
    "name": ("Bogie", None),
    "bogie_position": ("Position", None),
    "odometer_km": ("Odometer (km)", "%,.0f"),
    "distance_km": ("Distance (km)", "%,.0f"),
    "mean_km_between_turnings": ("Between turnings (km)", "%,.0f"),
    "cut_mm": ("Cut ΔRd (mm)", "%.1f"),
    "mean_cut_mm": ("Mean cut ΔRd (mm)", "%.1f"),
    "mean_delta_sd_mm": ("Mean ΔSd (mm)", "%.2f"),
    "natural_wear_mm": ("Natural wear (mm)", "%.1f"),
    "mean_natural_wear_mm": ("Mean natural wear (mm)", "%.1f"),
    "cut_rate_mm_per_1000km": ("Cut (mm/1000 km)", "%.3f"),
    "natural_rate_mm_per_1000km": ("Natural (mm/1000 km)", "%.3f"),
    "total_rate_mm_per_1000km": ("Total (mm/1000 km)", "%.3f"),
    "times_fleet": ("Against fleet", "%.2f×"),
    "turnings": ("Wheel turnings", None),
    "last_date": ("Last record", None),
    "diameter_mm": ("Diameter (mm)", "%.2f"),
    "diameter_before_mm": ("Diameter before (mm)", "%.2f"),
    "diameter_after_mm": ("Diameter after (mm)", "%.2f"),
    "flange_thickness_before_mm": ("Sd before (mm)", "%.1f"),
    "flange_thickness_after_mm": ("Sd after (mm)", "%.1f"),
    "source_file": ("File", None),
    "source_row": ("Row", None),
    "event_date": ("Date", None),
    "chance_percent": ("Chance in that time (%)", None),
    "estimate_mm": ("Size (mm)", "%.1f"),
    "limit_date_p05": ("At the limit, earliest", None),
    "limit_date_p50": ("At the limit, likeliest", None),
    "rate_mm_per_1000km": ("Change (mm/1000 km)", "%+.3f"),
    "rate_mm_per_100_days": ("Change (mm/100 days)", "%+.2f"),
    "kpi": ("KPI", None),
    "due": ("Likeliest date", None),
    "score": ("Score (%)", "%.1f"),
    "seconds": ("Took (s)", "%.1f"),
    "wheelsets_p05": ("At least (wheelsets)", "%.0f"),
    "wheelsets_mean": ("Expected (wheelsets)", "%.1f"),
    "wheelsets_p95": ("At most (wheelsets)", "%.0f"),
}

# A sign beside each severity, so that colour is never the only signal.
SIGNS = {"critical": "■", "warning": "▲", "info": "●"}

# Okabe and Ito's palette, which the common kinds of colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#2B8CCB", "#E69F00", "#009E73", "#D55E00", "#8A8F98"


def heading(column: str) -> str:
    if column in COLUMNS:
        return COLUMNS[column][0]
    stem, unit = split_column(column)
    words = stem.replace("_", " ") + f" ({unit})" * bool(unit)
    return words[:1].upper() + words[1:]


def model_title(model: str) -> str:
    name, _, reason = model.partition(": ")
    title = "Wheel life" if name.startswith("wheel_life") else "Distance between turnings"
    return title + (f", for {reason}" if reason else ", in steps" if name.endswith("_piecewise") else "")
