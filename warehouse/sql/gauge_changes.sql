-- One row per two inspections of a wheel in a row, up to its newest twelve: how its diameter changed between them.
with inspections as (
    select distinct wheel, bogie_key, vehicle, bogie, date, diameter_before_mm
    from {{ live_rows }}
    where event = 'inspection' and diameter_before_mm is not null
)
select bogie_key, vehicle, bogie, diameter_before_mm - lead(diameter_before_mm) over newest_first as mm
from inspections
window newest_first as (partition by wheel order by date desc, diameter_before_mm)
qualify row_number() over newest_first <= 12 and date - lead(date) over newest_first > 1  -- else it may span a cut
