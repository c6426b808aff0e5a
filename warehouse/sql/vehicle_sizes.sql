-- One row per vehicle: the diameters that it has had, leaving out the twentieth at each end as stray values.
select
    vehicle,
    null::varchar as bogie,
    vehicle as bogie_key,
    quantile_disc(coalesce(diameter_after_mm, diameter_before_mm), 0.05) as smallest_mm,
    quantile_disc(coalesce(diameter_before_mm, diameter_after_mm), 0.95) as largest_mm,
    quantile_disc(coalesce(diameter_after_mm, diameter_before_mm), 0.5) as median_mm,
    quantile_disc(diameter_after_mm, 0.05) as smallest_turned_mm
from {{ live_rows }}
where vehicle is not null
group by vehicle
having count(coalesce(diameter_before_mm, diameter_after_mm)) >= 4
