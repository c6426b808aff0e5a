-- One row per stored row of the wheels in `batch`, but for withdrawn files.
with live as (
    select file_id from store.files where withdrawn_at is null
)
select rows.*
from store.rows semi join batch using (wheel) semi join live using (file_id)
where wheel between $first and $last  -- says nothing new, but spares unpacking the rest
