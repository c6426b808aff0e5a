-- One row per bogie, place and day, for the bogies in `touched`. Quarantined rows count, so that what
-- the fleet-wide checks see does not depend on their own verdict.
with superseded as (
    select row_id from store.set_aside where status in ('repeat', 'replaced')
),
standing as (
    select
        *,
        -- Both diameters in hundredths of a millimetre, as one number below the prime 2^31 - 1.
        case when diameter_before_mm between 0 and 9999 and diameter_after_mm between 0 and 9999 then
            ((diameter_before_mm * 100)::bigint * 1000003 + (diameter_after_mm * 100)::bigint) % 2147483647
        end as diameters
    from {{ live_rows }} semi join touched using (bogie_key) anti join superseded using (row_id)
    where wheel != '' and date is not null and bogie_key between $first and $last
),
turnings as (
    select row_id, wheel, wheel[:-3] as axle_key, date from standing where event = 'reprofiling'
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
    -- Equal for equal sets of diameters. Whole millimetres, or one diameter for all, agree by chance.
    case when min(diameter_before_mm) < max(diameter_before_mm) and bool_or(diameter_before_mm % 1 != 0) then
        sum(diameters * diameters % 2147483647) % 2147483647 * 2147483647 + sum(diameters) % 2147483647
    end as fingerprint
from standing
group by bogie_key, vehicle, bogie, bogie_position, date, month_only, if(month_only, odometer_km, null)
