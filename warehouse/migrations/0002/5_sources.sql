alter table store.rows add column train varchar;
alter table store.rows add column time time;
alter table store.rows add column by_clock boolean default false;
alter table store.files add column mileage_repeats bigint default 0;

-- One row per value of a stored row that a later file cancels. With no measurement, the row had none.
create table store.cancellations (row_id bigint not null, measurement varchar, by_file_id integer not null);

-- One row per odometer reading or distance in a file of mileage, as read. Never changed.
create table store.mileage (
    file_id integer not null,
    source_row integer not null,
    vehicle varchar,
    bogie varchar,
    date date,
    period_start date,
    month_only boolean not null,
    odometer_km double,
    distance_km double,
    cancelled boolean not null
);

-- One row per vehicle and day with a running total, derived from store.mileage.
create table odometers (
    vehicle varchar,
    bogie varchar,
    source_file varchar,
    source_row integer,
    date date,
    reading_km double,
    total_km double,
    status varchar,
    owner varchar
);

-- One row per source that is polled.
create table sources (
    source varchar not null,
    polled_at timestamp not null,
    answered_at timestamp,
    rows bigint not null,
    problem varchar,
    progress varchar not null
);
