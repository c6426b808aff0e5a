-- One row per row of mileage that is not withdrawn, dropped or cancelled by a later file, and whether it repeats one.
with live as (
    select mileage.*, source_file
    from store.mileage join store.files using (file_id)
    where withdrawn_at is null and dropped_by is null
),
compared as (
    select
        *,
        max(file_id) filter (cancelled) over alike as cancelled_by
    from live
    window alike as (partition by vehicle, bogie, date, period_start, odometer_km, distance_km)
)
select
    * exclude (cancelled_by),
    row_number() over (
        partition by vehicle, bogie, date, period_start, odometer_km, distance_km order by file_id, source_row
    ) > 1 as is_repeat
from compared
where not cancelled and file_id >= coalesce(cancelled_by, 0)
