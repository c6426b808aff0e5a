-- One row per wheel life, with its first and last turning or installation up to $as_of, and what was read since.
with known as not materialized (
    select *, coalesce(diameter_after_mm, diameter_before_mm) as mm from records where date <= $as_of
),
openings as (
    select wheel, life, min(step) as step, arg_min(mm, step) as first_mm
    from known
    group by wheel, life
    having arg_min(event, step) = 'inspection' and (life > 1 or bool_and(event = 'inspection'))
),
-- A later life that opens with an inspection began at a renewal that nobody wrote down. That is put half-way from
-- the wheel's record before. A wheel that has only ever been inspected is followed from its first inspection.
implied as (
    select
        own.* replace (
            own.step - 0.5 as step,
            if(own.life > 1, 'installation', 'inspection') as event,
            own.date - coalesce((own.date - earlier.date) // 2, 0)::integer as date,
            case
                when own.life = 1 then own.odometer_km
                when own.odometer_follows then round((earlier.odometer_km + own.odometer_km) / 2)
            end as odometer_km,
            first_mm as diameter_before_mm,
            first_mm as diameter_after_mm
        ),
        (own.date - earlier.date) / 2 as renewed_within_days
    from known as own
    join openings using (wheel, life, step)
    left join known as earlier on earlier.wheel = own.wheel and earlier.step = own.step - 1
),
ends as (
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
        bool_and(event = 'inspection') as only_inspected,
        max(renewed_within_days) as renewed_within_days,
        min(date) as first_date,
        arg_min_null(odometer_km, step) as first_odometer_km,
        arg_min_null(if(event = 'installation', diameter_after_mm, diameter_before_mm), step) as first_diameter_mm,
        min(date) filter (event = 'reprofiling') as first_turned_on,
        max(step) as last_step,
        max(date) as last_date,
        arg_max_null(odometer_km, step) as last_odometer_km,
        if(
            arg_max(odometer_follows, step),
            arg_max({'date': date, 'km': odometer_km}, step) filter (odometer_km is not null),
            null
        ) as read_before,
        arg_max(diameter_after_mm, step) as diameter_mm,
        bool_or(month_only) as month_only,
        coalesce(max(step) filter (not odometer_follows), 0) <= min(step) as odometer_unbroken
    from (from known where event != 'inspection' union all by name from implied)
    group by wheel, life
),
inspections as (
    select wheel, life, step, date, mm, odometer_km as shown_km, if(odometer_follows, odometer_km, null) as odometer_km
    from known
    where event = 'inspection'
),
since as (
    select
        wheel,
        life,
        max({'date': date, 'mm': mm}, 3) filter (mm is not null) as newest_diameters,
        arg_min({'date': date, 'km': odometer_km}, step) filter (odometer_km is not null) as read_after,
        max(date) filter (odometer_km >= coalesce(last_odometer_km, 0)) as counted_on,
        arg_max(odometer_km, step) filter (odometer_km >= coalesce(last_odometer_km, 0)) as counted_odometer_km,
        arg_max(shown_km, step) < any_value(last_odometer_km) as odometer_replaced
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
    * exclude (last_step, newest_diameters, readings, read_before, read_after),
    coalesce(read_after, read_before).date as nearest_read_on,
    coalesce(read_after, read_before).km as nearest_odometer_km,
    readings[1].date as measured_on,
    list_median([reading.mm for reading in readings]) as middle_diameter_mm,
    list_median([readings[1].date - reading.date for reading in readings if reading.mm is not null]) as middle_days_before
from gauged
