-- One row per fleet and reason, axle, or quarter of the year: the metal lost.
select
    fleet,
    case when grouping(reason) = 0 then 'reason' when grouping(axle) = 0 then 'axle' else 'season' end as split,
    coalesce(reason, axle, ['Dec–Feb', 'Mar–May', 'Jun–Aug', 'Sep–Nov'][season]) as category,
    count(*) as turnings,
    round(sum(cut_mm), 2) as cut_mm,
    round(sum(natural_wear_mm), 2) as natural_wear_mm,
    -- A mean that lies half-way goes down, so that the order of the sum cannot decide it.
    ceil(round(avg(cut_mm) * 100, 6) - 0.5) / 100 as mean_cut_mm,
    ceil(round(avg(natural_wear_mm) * 100, 6) - 0.5) / 100 as mean_natural_wear_mm
from (select fleet, reason, axle, month(date) % 12 // 3 + 1 as season, cut_mm, natural_wear_mm from wear)
group by grouping sets ((fleet, reason), (fleet, axle), (fleet, season))
