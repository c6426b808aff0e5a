-- The lifetime models and what follows from them. Distances are in km.

-- One row per fleet and model: the last sound fit, which a later run reweights or replaces.
create table store.posteriors (fleet varchar not null, model varchar not null, posterior blob not null);

-- One row per time that a model was fitted or updated, and one more while it is found unchanged.
create table fits (
    fleet varchar,
    model varchar,
    method varchar,
    why varchar,
    fitted_at timestamp,
    seconds double,
    lifetimes integer,
    events integer,
    r_hat double,
    ess double,
    divergences integer,
    k_hat double,
    sound boolean
);

-- One row per fleet and model, as it stands. state is current, old (the newest fit failed, so the last
-- sound one stands), unsound (failed, with none before) or waiting (too little data).
create table models (
    fleet varchar,
    model varchar,
    state varchar,
    note varchar,
    fitted_at timestamp,
    lifetimes integer,
    events integer,
    change_point_km double,
    change_point_probability double,
    change_point_ratio double,
    previous_change_point_km double  -- the last well-established one elsewhere, if it has moved
);

create table parameters (
    fleet varchar,
    model varchar,
    parameter varchar,
    mean double,
    sd double,
    mcse double,
    low double,
    high double,
    r_hat double,
    ess double
);

create table frailties (
    fleet varchar,
    model varchar,
    "group" varchar,
    events integer,
    mean double,
    sd double,
    low double,
    high double
);

create table curves (
    fleet varchar,
    model varchar,
    distance_km double,
    hazard_per_1000km double,
    hazard_per_1000km_low double,
    hazard_per_1000km_high double,
    cumulative_hazard double,
    cumulative_hazard_low double,
    cumulative_hazard_high double,
    reliability double,
    reliability_low double,
    reliability_high double
);

-- One row per wheel in service.
create table forecasts (
    fleet varchar,
    vehicle varchar,
    bogie varchar,
    wheelset varchar,
    bogie_position integer,
    axle varchar,
    side varchar,
    life integer,
    last_date date,
    last_odometer_km double,
    diameter_mm double,
    age_km double,  -- run since new, by the date that the feed has reached
    next_turning_odometer_km_p05 double,
    next_turning_odometer_km_p50 double,
    next_turning_odometer_km_p95 double,
    next_turning_date_p05 date,
    next_turning_date_p50 date,
    next_turning_date_p95 date,
    scrap_odometer_km_p05 double,
    scrap_odometer_km_p50 double,
    scrap_odometer_km_p95 double,
    scrap_date_p05 date,
    scrap_date_p50 date,
    scrap_date_p95 date,
    simulated boolean,
    wheel varchar,
    bogie_key varchar
);

-- One row per fleet and quarter: the wheelsets that will be needed.
create table demand (fleet varchar, quarter date, wheelsets_p05 double, wheelsets_mean double, wheelsets_p95 double);
