-- One row per turning of a wheel. Other sizes of wheel do not share their fleet's usable diameter.
select wear.*, 1 as records, if(other_sizes.vehicle is null, new_diameter_mm - scrap_diameter_mm, null) as usable_mm
from wear
left join settings using (fleet)
left join other_sizes on other_sizes.fleet = wear.fleet and other_sizes.vehicle = wear.vehicle
