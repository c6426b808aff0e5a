-- One row per repeated finding that is shown: the first wheel to show each fault of a vehicle's odometer; and each
-- unrecorded renewal, or only the first where a fleet records no installations at all.
with placed as (
    select
        *,
        lag(date) over (partition by rule, coalesce(vehicle, bogie_key) order by date, wheel) as earlier,
        row_number() over (partition by rule, fleet order by date, wheel) as place,
        since is null and fleet not in (select fleet from store.installed) as is_custom,
        count(*) over (partition by rule, fleet) > 1 as has_others
    from store.repeated_findings
)
select * exclude (since, earlier, place, is_custom, has_others) replace (
    message || if(is_custom and has_others, ' This fleet records no installations, so that is said only once.', '')
        as message
)
from placed
where if(since is null, place = 1 or not is_custom, earlier is null or earlier <= since)
