-- One row per wheel life, with its first and last turning or installation up to $as_of.
select
    wheel,
    life,
    arg_max_null(
        columns(['fleet', 'bogie_key', 'vehicle', 'bogie', 'wheelset', 'bogie_position', 'axle', 'side', 'simulated']),
        step
    ),
    arg_min_null(event, step) = 'installation' as installed,
    min(date) as first_date,
    arg_min_null(odometer_km, step) as first_odometer_km,
    arg_min_null(if(event = 'installation', diameter_after_mm, diameter_before_mm), step) as first_diameter_mm,
    max(date) as last_date,
    arg_max_null(odometer_km, step) as last_odometer_km,
    arg_max(diameter_after_mm, step) as diameter_mm,
    bool_or(month_only) as month_only,
    coalesce(max(step) filter (not odometer_follows), 0) <= min(step) as odometer_unbroken
from records
where event != 'inspection' and date <= $as_of
group by wheel, life
