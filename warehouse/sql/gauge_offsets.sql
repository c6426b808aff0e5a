-- One row per turning between two inspections of its wheel: how much more they read than the lathe did.
-- Wear makes the earlier read more and the later read less, so it drops out of their mean.
with measured as (
    from {{ live_rows }}
    where diameter_before_mm is not null
),
inspections as (
    select wheel, date, avg(diameter_before_mm) as mm from measured where event = 'inspection' group by wheel, date
),
turnings as (
    select distinct wheel, bogie_key, vehicle, bogie, date, diameter_before_mm, diameter_after_mm
    from measured semi join inspections using (wheel)
    where event = 'reprofiling' and diameter_after_mm is not null
)
select bogie_key, vehicle, bogie, (earlier.mm - diameter_before_mm + later.mm - diameter_after_mm) / 2 as mm
from turnings
asof join inspections as earlier on earlier.wheel = turnings.wheel and earlier.date < turnings.date
asof join inspections as later on later.wheel = turnings.wheel and later.date > turnings.date
where later.date - earlier.date <= 180
