-- One row per reading of a flange's thickness that follows another, with no turning between them.
with ends as (
    select
        fleet, vehicle, bogie_key, lathe, operator, date, simulated, wheel, life, step, odometer_km, after_gap,
        odometer_follows, event,
        if(event = 'inspection', coalesce(flange_thickness_before_mm, flange_thickness_after_mm), null) as seen_mm,
        if(event = 'reprofiling', flange_thickness_before_mm, seen_mm) as arrived_mm,
        if(event = 'inspection', seen_mm, flange_thickness_after_mm) as left_mm
    from records
    where event != 'inspection' or after_gap or seen_mm is not null
),
paired as (
    select
        *,
        lag(left_mm) over life - arrived_mm as worn_mm,
        date - lag(date) over life as days,
        odometer_km - lag(odometer_km) over life as run_km,
        -- Only between two turnings have the checks said whether the odometer ran on unbroken.
        odometer_follows or event = 'inspection' or lag(event) over life = 'inspection' as may_follow,
        -- A flange that grew was turned unrecorded, or misread. A fall beside such a rise is the same misreading.
        arrived_mm - lag(left_mm) over life > {{ jump_mm }} as grew,
        lag(arrived_mm) over life - lag(left_mm, 2) over life > {{ jump_mm }} as grew_before,
        lead(arrived_mm) over life - left_mm > {{ jump_mm }} as grows_next
    from ends
    window life as (partition by wheel, life order by step)
)
select *, 1 as records, if(may_follow and run_km > 0 and run_km <= days * max_km_per_day, run_km, null) as distance_km
from paired join settings using (fleet)
where days > 0 and not after_gap and not grew and not (worn_mm > {{ jump_mm }} and (grew_before or grows_next) is true)
