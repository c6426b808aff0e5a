-- KPI targets and the routes' summaries. The models in schemas/tables describe each column.

create table targets (
    fleet varchar, target varchar, kpi varchar, "by" varchar, subject varchar, first_date date, last_date date,
    value double, count bigint, min double, max double, met boolean, note varchar, simulated boolean,
    is_settled boolean
);

create table summaries (
    id varchar not null, route varchar not null, as_of date not null, written_at timestamp not null,
    subject varchar not null, message varchar not null, simulated boolean not null
);
