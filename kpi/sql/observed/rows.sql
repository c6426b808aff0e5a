-- One row per stored row that is no repeat, as a file's score counts them. A row with no believable date
-- counts on its file's last day.
with found as (
    select row_id, min(fleet) as fleet, bool_or({{ is_fault }}) as is_faulty from findings group by row_id
),
fleets_of_wheels as (
    select wheel, min(fleet) as fleet from records group by wheel
),
dated as (
    select
        row_id, file_id, wheel, vehicle, bogie_key, lathe, operator, rows.simulated, received_on,
        if(date between '{{ earliest }}' and received_on, date, null) as own_date
    from store.rows join store.files using (file_id)
    where withdrawn_at is null
),
last_days as (
    select file_id, max(own_date) as last_date from dated group by file_id
)
select
    coalesce(found.fleet, fleets_of_wheels.fleet) as fleet,
    vehicle, bogie_key, lathe, operator, simulated,
    coalesce(own_date, last_date, received_on) as date,
    1 as records,
    found.is_faulty is true or status is not distinct from 'replaced' as is_faulty
from dated
join last_days using (file_id)
left join found using (row_id)
left join fleets_of_wheels using (wheel)
left join (select row_id, status from store.set_aside) using (row_id)
where status is distinct from 'repeat'
