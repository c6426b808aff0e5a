-- One row per value that a file gives a label, for one vehicle, wheelset or wheel on one day.
create table store.labels (
    file_id integer not null,
    label varchar not null,
    owner varchar not null,
    value varchar not null,
    date date,
    in_register boolean not null
);

create table differences (
    fleet varchar, kpi varchar, "by" varchar, subject varchar, count bigint, value double,
    ratio double, ratio_low double, ratio_high double, stands_out boolean,
    life_change_percent double, tied_to varchar, note varchar, simulated boolean
);
