-- One row per turning or installation in $fleet up to $as_of, with the wheel's days in service. A wheel stops
-- serving when another is fitted in its place, and does not serve between the workshop and its next fitting.
with events as (
    select wheel, life, step, date, event, after_gap, bogie_key, axle, side, coalesce(vehicle, bogie) is not null as placed
    from records
    where fleet = $fleet and date <= $as_of and event != 'inspection'
),
fittings as (
    select distinct bogie_key, axle, side, date from events where event = 'installation'
),
stints as (
    select events.*, fittings.date as removed_on
    from events asof left join fittings
        on events.bogie_key = fittings.bogie_key and events.axle = fittings.axle and events.side = fittings.side
        and events.date < fittings.date
),
stepped as (
    select
        *,
        case
            when event = 'installation' and not lag(placed) over life then 0
            else least(date, lag(removed_on) over life) - lag(date) over life
        end as days,
        event = 'reprofiling' or lag(step) over life is null as is_fresh
    from stints
    window life as (partition by wheel, life order by step)
),
clocked as (
    select *, first_value(date) over life - date '1970-01-01' + sum(coalesce(days, 0)) over life as clock
    from stepped
    window life as (partition by wheel, life order by step)
)
select
    wheel,
    life,
    bogie_key,
    date,
    clock,
    if(event = 'reprofiling' and not after_gap, clock - lag(if(is_fresh, clock, null) ignore nulls) over life, null) as served,
    date - lag(if(is_fresh, date, null) ignore nulls) over life - served as idle
from clocked
window life as (partition by wheel, life order by step)
