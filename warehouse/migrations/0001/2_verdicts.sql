-- What the checks made of the rows.

-- One row per accepted event on a wheel.
create table records (
    date date,
    vehicle varchar,
    bogie varchar,
    wheelset varchar,
    bogie_position integer,
    axle varchar,
    side varchar,
    event varchar,
    odometer_km double,
    diameter_before_mm double,
    diameter_after_mm double,
    flange_thickness_before_mm double,
    flange_thickness_after_mm double,
    flange_height_before_mm double,
    flange_height_after_mm double,
    qr_before_mm double,
    qr_after_mm double,
    radial_runout_before_mm double,
    radial_runout_after_mm double,
    axial_runout_before_mm double,
    axial_runout_after_mm double,
    reason varchar,
    lathe varchar,
    operator varchar,
    work_order varchar,
    fleet varchar,
    source_file varchar,
    source_sheet varchar,
    source_row integer,
    month_only boolean,
    simulated boolean,
    life integer,
    step integer,  -- the record's place in its wheel's history
    after_gap boolean,  -- a turning is missing between this record and the one before
    odometer_follows boolean,  -- the odometer can be compared with that of the turning before
    wheel varchar,
    bogie_key varchar
);

-- One row per rule broken by a row.
create table findings (
    rule varchar,
    severity varchar,
    source_file varchar,
    source_sheet varchar,
    source_row integer,
    message varchar,
    fleet varchar,
    vehicle varchar,
    bogie varchar,
    date date,
    month_only boolean,
    wheel varchar,
    bogie_key varchar,
    file_id integer,
    row_id bigint
);

-- One row per row that is not itself a record: quarantined, repeat, replaced, or merged into other_id.
create table store.set_aside (row_id bigint, file_id integer, wheel varchar, status varchar, other_id bigint);

-- One row per bogie, place and day: what the fleet-wide checks look at.
create table store.sightings (
    bogie_key varchar,
    vehicle varchar,
    bogie varchar,
    bogie_position integer,
    date date,
    month_only boolean,
    odometer_km double,
    turned integer,
    smallest_mm double,
    diameter_after_mm double,
    fingerprint bigint
);

-- One row per fleet-wide rule broken by a sighting.
create table store.visit_findings (
    bogie_key varchar,
    vehicle varchar,
    bogie_position integer,
    date date,
    rule varchar,
    message varchar,
    only_below_mm double,
    unlisted_bogie_key varchar,
    diameter_after_mm double
);

-- One row per wheel, with the revision at which it last changed. The snapshot rewrites only newer ones.
create table store.wheel_revisions (wheel varchar not null, revision integer not null);

-- The name by which users point at a row.
create macro store.reference(sha256, row_id) as 'r-' || sha256[:8] || '-' || (row_id & 4294967295);

-- One row per file. rows = accepted + quarantined + repeats + replaced.
create view files as
with aside as (
    select
        file_id,
        count_if(status = 'quarantined')::bigint as quarantined,
        count_if(status = 'repeat')::bigint as repeats,
        count_if(status = 'replaced')::bigint as replaced
    from store.set_aside
    group by file_id
),
found as (
    select
        file_id,
        count(distinct row_id) filter (rule = 'half_record') as waiting,
        count(distinct row_id) filter (severity = 'warning') as warned,
        count(distinct row_id) filter (rule not in ('half_record', 'corrected')) as faulty
    from findings
    group by file_id
),
counted as (
    select
        files.*,
        coalesce(columns(['quarantined', 'repeats', 'replaced', 'waiting', 'warned', 'faulty']), 0)
    from store.files left join aside using (file_id) left join found using (file_id)
)
select
    file_id,
    source_file,
    loaded_at,
    rows,
    if(withdrawn_at is null, rows - quarantined - repeats - replaced, 0) as accepted,
    quarantined,
    repeats,
    replaced,
    waiting,
    warned,
    -- The share of the file's new rows that broke no rule. A row that had to be corrected did.
    if(withdrawn_at is null, round(100 * (1 - (faulty + replaced) / nullif(rows - repeats, 0)), 1), null) as score,
    simulated,
    withdrawn_at,
    withdrawn_note,
    sha256
from counted;

-- One row per file and rule broken in it.
create view quality as
select
    file_id,
    files.source_file,
    loaded_at,
    rule,
    severity,
    count(distinct row_id) as rows,
    round(100 * (1 - count(distinct row_id) / any_value(files.rows)), 1) as score
from findings join store.files using (file_id)
group by file_id, files.source_file, loaded_at, rule, severity;

-- One row per quarantined row, as a sheet to mend and load again. Unreadable cells show their own text.
create view quarantine as
with errors as (
    select
        row_id,
        string_agg(rule, ', ' order by rule) as rule,
        string_agg(message, ' ' order by rule) as message
    from findings
    where severity = 'error'
    group by row_id
)
select
    store.reference(sha256, row_id) as replaces,
    rule,
    message,
    coalesce(unreadable ->> 'date', left(date::varchar, if(month_only, 7, 10))) as date,
    vehicle,
    bogie,
    wheelset,
    coalesce(unreadable ->> 'bogie_position', bogie_position::varchar) as bogie_position,
    axle,
    coalesce(unreadable ->> 'side', side) as side,
    coalesce(unreadable ->> 'event', event) as event,
    coalesce(unreadable ->> 'odometer_km', odometer_km::varchar) as odometer_km,
    coalesce(unreadable ->> 'diameter_before_mm', diameter_before_mm::varchar) as diameter_before_mm,
    coalesce(unreadable ->> 'diameter_after_mm', diameter_after_mm::varchar) as diameter_after_mm,
    coalesce(unreadable ->> 'flange_thickness_before_mm', flange_thickness_before_mm::varchar) as flange_thickness_before_mm,
    coalesce(unreadable ->> 'flange_thickness_after_mm', flange_thickness_after_mm::varchar) as flange_thickness_after_mm,
    coalesce(unreadable ->> 'flange_height_before_mm', flange_height_before_mm::varchar) as flange_height_before_mm,
    coalesce(unreadable ->> 'flange_height_after_mm', flange_height_after_mm::varchar) as flange_height_after_mm,
    coalesce(unreadable ->> 'qr_before_mm', qr_before_mm::varchar) as qr_before_mm,
    coalesce(unreadable ->> 'qr_after_mm', qr_after_mm::varchar) as qr_after_mm,
    coalesce(unreadable ->> 'radial_runout_before_mm', radial_runout_before_mm::varchar) as radial_runout_before_mm,
    coalesce(unreadable ->> 'radial_runout_after_mm', radial_runout_after_mm::varchar) as radial_runout_after_mm,
    coalesce(unreadable ->> 'axial_runout_before_mm', axial_runout_before_mm::varchar) as axial_runout_before_mm,
    coalesce(unreadable ->> 'axial_runout_after_mm', axial_runout_after_mm::varchar) as axial_runout_after_mm,
    reason,
    lathe,
    operator,
    work_order,
    rows.simulated,
    source_file,
    source_row
from errors join store.rows using (row_id) join store.files using (file_id);

-- One row per thing done to a stored row: replaced by a correction, that correction, accepted by a user,
-- or withdrawn with its file.
create view audit as
with replaced as (
    select row_id, other_id from store.set_aside where status = 'replaced'
),
actions as (
    select row_id, 'replaced' as action, other_id as counterpart, null::timestamp as done_at,
        null::varchar as done_by, null::varchar as note
    from replaced
    union all
    select other_id, 'correction', row_id, null, null, null from replaced
    union all
    select row_id, 'accepted', null, accepted_at, accepted_by, note from store.waivers
    union all
    select row_id, 'withdrawn', null, withdrawn_at, null, withdrawn_note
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
    rows.* exclude (row_id, file_id, wheel, bogie_key)
from actions
join store.rows using (row_id)
join store.files as own using (file_id)
left join store.files as other on other.file_id = counterpart >> 32;
