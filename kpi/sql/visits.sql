-- One row per visit of a bogie in `touched`: its wheels turned together, which are one piece of evidence.
-- Millimetres are means per wheel. Axles turned up to two days apart belong to one visit.
with days as (
    select
        bogie_key,
        date,
        month_only,
        if(month_only, odometer_km, null) as reading,
        min(columns(['fleet', 'vehicle', 'bogie', 'bogie_position', 'reason', 'lathe', 'operator'])),
        max(columns(['odometer_km', 'previous_date', 'simulated'])),
        max(cut_mm) as deepest_cut_mm,
        count(*) as wheels,
        sum(columns('^(cut_mm|distance_km|delta_sd_mm|natural_wear_mm|diameter_.*)$')),
        count(columns('^(distance_km|delta_sd_mm|natural_wear_mm)$')) as 'with_\1'
    from wear semi join touched using (bogie_key)
    group by bogie_key, date, month_only, reading
),
marked as (
    select *, month_only or coalesce(date - lag(date) over in_time > 2, true) as starts
    from days
    window in_time as (partition by bogie_key order by date, month_only, reading)
),
numbered as (
    select *, sum(starts::integer) over (partition by bogie_key order by date, month_only, reading) as visit
    from marked
)
select
    bogie_key,
    visit,
    min(date) as first_date,
    min(columns(['fleet', 'vehicle', 'bogie', 'bogie_position', 'reason', 'lathe', 'operator'])),
    max(columns(['date', 'odometer_km', 'previous_date', 'deepest_cut_mm', 'month_only', 'simulated'])),
    sum(wheels) as wheels,
    round(sum(columns('^(cut_mm|diameter_.*)$')) / sum(wheels), 4),
    round(sum(distance_km) / nullif(sum(with_distance_km), 0), 3) as distance_km,
    round(sum(delta_sd_mm) / nullif(sum(with_delta_sd_mm), 0), 4) as delta_sd_mm,
    round(sum(natural_wear_mm) / nullif(sum(with_natural_wear_mm), 0), 4) as natural_wear_mm
from numbered
group by bogie_key, visit
