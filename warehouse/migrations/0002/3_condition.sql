-- Wheel condition, and fleets of other kinds. The models in schemas/tables describe each column.

create table condition (
    fleet varchar, train varchar, vehicle varchar, bogie varchar, wheelset varchar, bogie_position integer,
    axle varchar, side varchar, life integer, dimension varchar, last_date date, last_reading_mm double,
    readings integer, estimate_mm double, estimate_sd_mm double, rate_mm_per_1000km double,
    rate_mm_per_100_days double, bound varchar, limit_mm double, limit_date_p05 date, limit_date_p50 date,
    limit_date_p95 date, status varchar, note varchar, month_only boolean, simulated boolean, is_fresh boolean,
    may_be_out boolean, wheel varchar, bogie_key varchar
);

create table wear_rates (
    fleet varchar, "by" varchar, subject varchar, dimension varchar, wheels integer, rate_mm_per_1000km double,
    rate_mm_per_100_days double, simulated boolean
);

create table wear_changes (
    fleet varchar, dimension varchar, kind varchar, date date, step_mm double, shift_mm_per_100_days double,
    usual_mm_per_100_days double, simulated boolean
);

create table gauges (
    fleet varchar, dimension varchar, readings integer, noise_mm double, over_lathe_mm double, shared_error double,
    unrecorded_jumps integer, defaults_fit boolean, learnt varchar, fingerprint varchar
);

create table wheelsets (
    fleet varchar, wheelset varchar, state varchar, vehicle varchar, bogie varchar, bogie_position integer,
    axle varchar, diameter_mm double, turnings integer, last_date date, simulated boolean
);

create table not_seen (
    fleet varchar, vehicle varchar, bogie varchar, state varchar, wheels integer, last_date date, simulated boolean
);

create table retirements (vehicle varchar not null, retired_at timestamp, retired_by varchar, note varchar);

create table other_sizes (fleet varchar, vehicle varchar, smallest_mm double, largest_mm double);

create table store.repeated_findings as select *, null::date as since from findings limit 0;

alter table models add column unit varchar;
update models set unit = 'km' where state != 'waiting';
alter table curves add column days double;
alter table curves add column hazard_per_1000_days double;
alter table curves add column hazard_per_1000_days_low double;
alter table curves add column hazard_per_1000_days_high double;
alter table forecasts add column train varchar;
alter table forecasts add column measured_on date;
alter table forecasts add column measured_diameter_mm double;
alter table forecasts add column days_since_measured integer;
update forecasts set measured_on = last_date, measured_diameter_mm = diameter_mm;
update forecasts set days_since_measured = greatest(fleets.last_date - forecasts.last_date, 0)
from fleets where fleets.fleet = forecasts.fleet;

-- A wheelset that is in no bogie stands for one.
update store.rows set bogie_key = wheel[:-3] where bogie_key = '' and starts_with(wheel, '#');

-- Alerts that were raised under format 1 are matched to their successors at the next run.
insert into store.state select 'alerts_to_carry_over', 'yes' where exists (from alerts);
