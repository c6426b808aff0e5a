-- What was received. Schema store is private; every table and view in main is published.
create schema store;

create table store.migrations (version integer not null);

create table store.state (key varchar primary key, value varchar not null);
insert into store.state values ('generation', uuid()::varchar), ('revision', '0');

-- One row per file loaded. file_id is its number in the archive, and gives the order of corrections.
create table store.files (
    file_id integer not null,
    source_file varchar not null,
    sha256 varchar not null,
    received_on date not null,
    loaded_at timestamp not null,
    rows bigint not null,
    simulated boolean not null,
    withdrawn_at timestamp,
    withdrawn_note varchar
);

-- One row per row of a file, as read. Never changed: records and findings are derived from these.
create table store.rows (
    row_id bigint not null,
    file_id integer not null,
    source_sheet varchar,
    source_row integer not null,
    wheel varchar not null,
    bogie_key varchar not null,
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
    month_only boolean not null,
    simulated boolean not null,
    unreadable varchar
);

-- One row per row that a later row of another wheel or day corrects.
create table store.replacements (row_id bigint not null, by_row_id bigint not null, by_file_id integer not null);

-- One row per quarantined row that a user accepted.
create table store.waivers (row_id bigint not null, accepted_by varchar, accepted_at timestamp, note varchar);

-- Wheels with rows that have not been judged yet.
create table store.stale_wheels (wheel varchar not null);

-- One row per file that could not be read, until it is mended or taken away.
create table refusals (source_file varchar not null, refused_at timestamp, message varchar);
