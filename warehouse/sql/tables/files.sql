-- One row per file. rows = accepted + quarantined + repeats + replaced.
with aside as (
    select
        file_id,
        count_if(status = 'quarantined')::bigint as quarantined,
        count_if(status = 'repeat')::bigint as repeats,
        count_if(status = 'replaced')::bigint as replaced
    from store.set_aside
    group by file_id
),
dropped as (
    select file_id, count(*) as dropped
    from (select file_id, dropped_by from store.rows union all select file_id, dropped_by from store.mileage)
    where dropped_by is not null
    group by file_id
),
found as (
    select
        file_id,
        count(distinct row_id) filter (rule = 'half_record') as waiting,
        count(distinct row_id) filter (severity = 'warning') as warned,
        count(distinct row_id) filter ({{ is_fault }}) as faulty
    from findings
    where row_id & 4294967295 != 0  -- a doubt about the whole file is no row's
    group by file_id
),
counted as (
    select
        files.*,
        coalesce(columns(['quarantined', 'repeats', 'replaced', 'dropped', 'waiting', 'warned', 'faulty']), 0)
    from store.files left join aside using (file_id) left join dropped using (file_id) left join found using (file_id)
)
select
    file_id,
    source_file,
    loaded_at,
    rows,
    if(withdrawn_at is null, rows - quarantined - repeats - mileage_repeats - unchanged - replaced - dropped, 0)
        as accepted,
    quarantined,
    repeats + if(withdrawn_at is null, mileage_repeats + unchanged, 0) as repeats,
    replaced + if(withdrawn_at is null, dropped, 0) as replaced,
    waiting,
    warned,
    -- The share of the file's new rows that broke no rule. A row that had to be corrected did.
    if(withdrawn_at is null, round(100 * (1 - (faulty + replaced + dropped) / nullif(rows - repeats - unchanged, 0)), 1), null)
        as score,
    simulated,
    withdrawn_at,
    withdrawn_note,
    sha256
from counted
