-- Fast wear, steps that may be real, and when each vehicle was last measured. The next run fills them in.

alter table condition add column usual_mm_per_100_days double;
alter table condition add column chance_of_fast_wear double;
alter table condition add column may_be_due_on date;
update condition set may_be_due_on = limit_date_p50 - (0.3 * (limit_date_p50 - limit_date_p05))::integer;
alter table condition add column is_sudden boolean default false;
alter table condition add column digest ubigint default 0;
alter table wear_changes add column may_be_wear boolean;
update wear_changes set may_be_wear = kind = 'rate' or step_mm * usual_mm_per_100_days > 0;

create table last_measured (
    fleet varchar, vehicle varchar, last_date date, usual_days integer, long_days integer, simulated boolean
);
