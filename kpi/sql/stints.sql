-- One row per wheel life, bogie and vehicle, for the wheels in `touched`: the sums from which every
-- roll-up is made.
with turnings as (
    select *, {{ rated }} as rated
    from wear semi join touched using (wheel)
),
sums as (
    select
        wheel,
        life,
        bogie_key,
        vehicle,
        bogie_position,
        min(columns(['fleet', 'bogie', 'wheelset', 'axle', 'side'])),
        bool_or(simulated) as simulated,
        min(date) as first_date,
        max(date) as last_date,
        max(step) as last_step,
        count(*) as turnings,
        count(distance_km) as intervals,
        count(delta_sd_mm) as flange_turnings,
        sum(distance_km) as wheel_km,
        sum(columns(['cut_mm', 'delta_sd_mm', 'delta_rr_mm', 'delta_rx_mm', 'natural_wear_mm'])),
        sum(if(rated, distance_km, null)) as rated_km,
        sum(if(rated, cut_mm, null)) as rated_cut_mm,
        sum(if(rated, natural_wear_mm, null)) as rated_natural_mm,
        sum(if(natural_wear_mm is null, null, cut_mm)) as paired_cut_mm,
        sum(if(turning = 1 and natural_wear_mm is null, cut_mm, 0)) as first_cut_mm
    from turnings
    group by wheel, life, bogie_key, vehicle, bogie_position
)
-- A life with no distance yet must not lend its first cut to the rate of other lives.
select * replace (if(count(rated_km) over (partition by wheel, life) > 0, first_cut_mm, 0) as first_cut_mm)
from sums
