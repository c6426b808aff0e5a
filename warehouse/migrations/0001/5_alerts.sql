-- Alerts, what people did with them, and what was sent. The archive cannot rebuild these.

create table alerts (
    id varchar not null,
    rule varchar not null,
    severity varchar not null,
    state varchar not null,  -- open, acknowledged, silenced or resolved
    fleet varchar,
    vehicle varchar,
    bogie varchar,
    event_date date,
    message varchar not null,
    raised_at timestamp not null,
    changed_at timestamp,
    changed_by varchar,
    note varchar,
    silenced_until date,
    evidence varchar,  -- JSON
    month_only boolean,
    simulated boolean,
    bogie_key varchar,
    subject varchar not null,  -- what it is about; with the rule and the occurrence it gives the id
    occurrence integer not null,
    active boolean not null  -- the detector still sees it, whatever its state
);

-- One row per change of an alert's state.
create table alert_history (
    id varchar not null,
    changed_at timestamp not null,
    changed_by varchar,
    state varchar not null,
    note varchar
);

-- The outbox: one row per notice and route, written in the same transaction as the change it tells of.
create table deliveries (
    notice varchar not null,
    id varchar not null,
    route varchar not null,
    kind varchar not null,  -- raised, reopened or resolved
    queued_at timestamp not null,
    sent_at timestamp,
    attempts integer not null default 0,
    next_attempt_at timestamp,
    last_error varchar
);

-- One row per fleet, watched subject and period: the CUSUM behind hazard_change.
create table hazard_monitor (
    fleet varchar,
    level varchar,
    subject varchar,
    period date,
    turnings integer,
    expected double,
    evidence double,
    threshold double
);

-- One row per run of the flow.
create table runs (
    started_at timestamp,
    seconds double,
    as_of date,
    outcome varchar,
    files integer,
    rows bigint,
    alerts_raised integer,
    step_seconds varchar,  -- JSON
    problems varchar
);
