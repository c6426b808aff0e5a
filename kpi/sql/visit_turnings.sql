-- One row per turning in $fleet up to $as_of, with the number of its visit.
select wear.bogie_key, visit, axle, side, wear.cut_mm
from wear join visits
    on wear.bogie_key = visits.bogie_key
    and wear.date between visits.first_date and visits.date
    and wear.month_only = visits.month_only
    and (not wear.month_only or wear.odometer_km is not distinct from visits.odometer_km)
where visits.fleet = $fleet and visits.date <= $as_of
