-- One row per bogie, place and day, for the bogies in `touched`. Quarantined rows count, so that what
-- the fleet-wide checks see does not depend on their own verdict.
with superseded as (
    select row_id from store.set_aside where status in ('repeat', 'replaced')
),
in_force as (
    select *
    from {{ live_rows }} semi join touched using (bogie_key) anti join superseded using (row_id)
    where wheel != '' and date is not null and bogie_key between $first and $last
),
turnings as (
    select row_id, wheel, wheel[:-3] as axle_key, date from in_force where event = 'reprofiling'
),
-- Where a turning's before and after stand in separate rows: the row that ends it, with both its diameters.
halves as (
    select row_id, wheel, date, time, by_clock, diameter_before_mm as before_mm, diameter_after_mm as after_mm
    from in_force
    where (event = 'reprofiling' or by_clock) and (diameter_before_mm is null) != (diameter_after_mm is null)
),
joined as (
    select
        row_id,
        lag(before_mm) over in_time as joined_before_mm,
        coalesce(after_mm, before_mm) as joined_after_mm
    from halves
    window in_time as (partition by wheel order by date, before_mm is null, time, before_mm)
    qualify if(
        by_clock,
        date = lag(date) over in_time and time > lag(time) over in_time and before_mm < joined_before_mm,
        after_mm is not null and date - lag(date) over in_time <= 31  -- the longest that a visit is likely to take
    )
),
whole as (
    select
        *,
        coalesce(joined_before_mm, diameter_before_mm) as before_mm,
        coalesce(joined_after_mm, diameter_after_mm) as after_mm,
        -- Both diameters in hundredths of a millimetre, as one number below the prime 2^31 - 1.
        case when before_mm between 0 and 9999 and after_mm between 0 and 9999 then
            ((before_mm * 100)::bigint * 1000003 + (after_mm * 100)::bigint) % 2147483647
        end as diameters
    from in_force left join joined using (row_id)
),
unpaired as (
    select own.row_id
    from turnings as own anti join turnings as other
        on own.axle_key = other.axle_key and own.wheel != other.wheel and abs(own.date - other.date) <= {{ visit_days }}
)
select
    bogie_key,
    vehicle,
    bogie,
    bogie_position,
    date,
    month_only,
    min(odometer_km) as odometer_km,
    count(distinct wheel) filter (event = 'reprofiling' and (diameter_after_mm is not null or unreadable is not null))
        as turned,
    min(least(diameter_before_mm, diameter_after_mm)) filter (least(diameter_before_mm, diameter_after_mm) > 200)
        as smallest_mm,
    max(diameter_after_mm) filter (diameter_after_mm < 2400) as diameter_after_mm,
    max(diameter_after_mm) filter (diameter_after_mm < 2400 and row_id in (from unpaired)) as unpaired_after_mm,
    -- Equal for equal sets of diameters. Fewer than four, whole millimetres, or one for all, agree by chance.
    case when count(diameters) >= 4 and min(before_mm) < max(before_mm) and bool_or(before_mm % 1 != 0) then
        sum(diameters * diameters % 2147483647) % 2147483647 * 2147483647 + sum(diameters) % 2147483647
    end as fingerprint
from whole
group by bogie_key, vehicle, bogie, bogie_position, date, month_only, if(month_only, odometer_km, null)
