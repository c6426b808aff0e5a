-- What each wheelset needs. The next run fills it in.
create table actions (
    fleet varchar, priority integer, urgency varchar, action varchar, due date,
    train varchar, vehicle varchar, bogie varchar, bogie_position integer, axle varchar, wheelset varchar, side varchar,
    cause varchar, dimension varchar, last_reading_mm double, limit_mm double, last_date date, why varchar,
    alert varchar, simulated boolean, bogie_key varchar, wheel varchar
);
