-- One row per wheel life, with its first and last turning or installation up to $as_of, and what was read since.
with ends as (
    select
        wheel,
        life,
        arg_max_null(
            columns([
                'fleet', 'bogie_key', 'vehicle', 'bogie', 'wheelset', 'bogie_position', 'axle', 'side', 'simulated'
            ]),
            step
        ),
        arg_min_null(event, step) = 'installation' as installed,
        min(date) as first_date,
        arg_min_null(odometer_km, step) as first_odometer_km,
        arg_min_null(if(event = 'installation', diameter_after_mm, diameter_before_mm), step) as first_diameter_mm,
        max(step) as last_step,
        max(date) as last_date,
        arg_max_null(odometer_km, step) as last_odometer_km,
        arg_max(diameter_after_mm, step) as diameter_mm,
        bool_or(month_only) as month_only,
        coalesce(max(step) filter (not odometer_follows), 0) <= min(step) as odometer_unbroken
    from records
    where event != 'inspection' and date <= $as_of
    group by wheel, life
),
inspections as (
    select
        wheel,
        life,
        step,
        date,
        coalesce(diameter_after_mm, diameter_before_mm) as mm,
        odometer_km as read_km,
        if(odometer_follows, odometer_km, null) as odometer_km
    from records
    where event = 'inspection' and date <= $as_of
),
since as (
    select
        wheel,
        life,
        max({'date': date, 'mm': mm}, 3) filter (mm is not null) as newest_diameters,
        max(date) filter (odometer_km >= last_odometer_km) as counted_on,
        arg_max(odometer_km - last_odometer_km, step) filter (odometer_km >= last_odometer_km) as counted_km,
        arg_max(read_km, step) < any_value(last_odometer_km) as odometer_replaced
    from inspections join ends using (wheel, life)
    where step > last_step
    group by wheel, life
),
-- The newest three diameters, of which the middle one is no wild reading.
gauged as (
    select
        *,
        (coalesce(newest_diameters, []) || [{'date': last_date, 'mm': diameter_mm}])[:3] as readings
    from ends left join since using (wheel, life)
)
select
    * exclude (last_step, newest_diameters, readings),
    readings[1].date as measured_on,
    list_median([reading.mm for reading in readings]) as middle_diameter_mm,
    list_median([readings[1].date - reading.date for reading in readings if reading.mm is not null]) as middle_days_before
from gauged
