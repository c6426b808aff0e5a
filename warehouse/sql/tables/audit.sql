-- One row per thing done to a stored row: entered by a user, replaced by a correction, that correction, accepted by a
-- user, dropped by a later edition of its book, or withdrawn with its file.
with dropped as (
    select old.row_id, old.dropped_by, min(new.row_id) as other_id
    from (from store.rows where dropped_by is not null) as old
    left join store.rows as new
        on new.file_id = old.dropped_by and new.wheel = old.wheel and new.date is not distinct from old.date
        and new.event is not distinct from old.event
    group by old.row_id, old.dropped_by
),
replaced as (
    select row_id, other_id from store.set_aside where status = 'replaced'
    union all
    select row_id, other_id from dropped where other_id is not null
),
corrections as (
    select row_id, other_id, entered_by, entered_note from replaced left join store.files on file_id = other_id >> 32
),
actions as (
    select row_id, 'replaced' as action, other_id as counterpart, null::timestamp as done_at,
        entered_by as done_by, entered_note as note
    from corrections
    union all
    select other_id, 'correction', row_id, null, entered_by, entered_note from corrections
    union all
    select row_id, 'entered', null, loaded_at, entered_by, entered_note
    from store.rows join store.files using (file_id)
    where entered_by is not null and row_id not in (select other_id from replaced where other_id is not null)
    union all
    select row_id, 'dropped', null, loaded_at, null, 'not in ' || source_file
    from dropped join store.files on file_id = dropped_by
    where other_id is null
    union all
    select row_id, 'accepted', null, accepted_at, accepted_by, note from store.waivers
    union all
    select row_id, 'withdrawn', null, withdrawn_at, withdrawn_by, withdrawn_note
    from store.rows join store.files using (file_id)
    where withdrawn_at is not null
)
select
    store.reference(own.sha256, row_id) as reference,
    action,
    store.reference(other.sha256, counterpart) as counterpart,
    coalesce(done_at, greatest(own.loaded_at, other.loaded_at)) as done_at,
    done_by,
    note,
    own.source_file,
    source_sheet,
    source_row,
    {{ record_columns | join(', ') }},
    month_only,
    rows.simulated,
    unreadable
from actions
join store.rows using (row_id)
join store.files as own using (file_id)
left join store.files as other on other.file_id = counterpart >> 32
