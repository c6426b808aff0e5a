-- One row per notice and destination of its route. `deliveries` sums these up. A notice that is already
-- sent has none, and gets none.
create table dispatches (
    id varchar not null,
    notice varchar not null,
    kind varchar not null,
    queued_at timestamp not null,
    next_attempt_at timestamp,
    route varchar not null,
    sent_at timestamp,
    attempts integer not null,
    last_error varchar,
    destination varchar not null,
    destination_key varchar not null,
    state varchar not null,  -- waiting, sent, held or given up
    unconfirmed integer not null
);
