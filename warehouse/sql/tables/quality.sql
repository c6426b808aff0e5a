-- One row per file and rule broken in it.
select
    file_id,
    files.source_file,
    loaded_at,
    rule,
    severity,
    count(distinct row_id) as rows,
    round(100 * (1 - count(distinct row_id) / greatest(any_value(files.rows), 1)), 1) as score
from findings join store.files using (file_id)
group by file_id, files.source_file, loaded_at, rule, severity
