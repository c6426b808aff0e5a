-- One row per earlier file that has the first copy of a row of the file $file_id: how much of it is repeated there.
with repeated as (
    select other_id as row_id from store.set_aside where file_id = $file_id and status = 'repeat'
),
repeats as (
    select row_id from store.set_aside where status in ('repeat', 'replaced')
)
select
    source_file,
    count(*) as rows,
    count_if(row_id in (from repeated))::bigint as repeated,
    min(date) as first_date,
    min(date) filter (row_id in (from repeated)) as first_repeated,
    max(date) as last_date
from store.rows anti join repeats using (row_id) join store.files using (file_id)
where file_id < $file_id and file_id in (select row_id >> 32 from repeated)
group by file_id, source_file
