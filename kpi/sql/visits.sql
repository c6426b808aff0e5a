-- One row per visit of a bogie in `touched`, whose days of turning are numbered in `days`. Millimetres are
-- means per wheel.
select
    wear.bogie_key,
    visit,
    min(wear.date) as first_date,
    max(wear.date) as date,
    max(wear.odometer_km) as odometer_km,
    bool_or(wear.month_only) as month_only,
    min(columns(['fleet', 'vehicle', 'bogie', 'bogie_position', 'reason', 'lathe', 'operator'])),
    max(simulated) as simulated,
    -- The mean, like the distance, so that the two give the true pace where one axle was turned alone in between.
    avg(previous_date)::date as previous_date,
    max(cut_mm) as deepest_cut_mm,
    min(cut_mm) as least_cut_mm,
    count(*) as wheels,
    min(wheel || '|' || life) as lead_life,
    round(avg(columns('^(cut_mm|diameter_.*|delta_sd_mm|natural_wear_mm)$')), 4),
    round(avg(distance_km), 3) as distance_km
from wear join days
    on wear.bogie_key = days.bogie_key and wear.date = days.date and wear.month_only = days.month_only
    and wear.odometer_km is not distinct from days.odometer_km
group by wear.bogie_key, visit
