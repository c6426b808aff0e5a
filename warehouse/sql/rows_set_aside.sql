-- One row per stored row of the bogies in `few` that is neither a record nor a repeat, as a file's score counts them.
-- A row with no believable date counts on its file's last day.
with aside as (
    select set_aside.*, received_on, if(date between $earliest and received_on, date, null) as own_date
    from store.set_aside semi join few using (bogie_key) join store.files using (file_id)
    where status != 'repeat'
),
last_days as (
    select file_id, max(date) as last_date
    from store.rows join store.files using (file_id)
    where file_id in (select file_id from aside where own_date is null) and date between $earliest and received_on
    group by file_id
)
select
    fleet, vehicle, bogie_key, wheel, train, axle, side, lathe, operator, simulated,
    coalesce(own_date, last_date, received_on) as date,
    status = 'replaced' or row_id in (select row_id from findings where {{ is_fault }}) as is_faulty
from aside
join (select row_id, train, axle, side from store.rows) using (row_id)
left join last_days using (file_id)
