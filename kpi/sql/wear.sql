-- One row per turning of a wheel in `touched`. Each delta is before less after (Lin & Asplund 2014).
with linked as (
    select
        *,
        lag(date) over life as earlier_date,
        lag(odometer_km) over life as earlier_odometer_km,
        -- A used wheelset may be fitted again without being measured.
        lag(diameter_after_mm ignore nulls) over life as earlier_diameter_mm,
        count_if(event = 'reprofiling') over life as turning
    from records semi join touched using (wheel)
    where event != 'inspection'
    window life as (partition by wheel, life order by step)
),
-- An interval that hides a turning says nothing about wear.
measured as (
    select
        *,
        case when odometer_follows and not after_gap then odometer_km - earlier_odometer_km end as distance_km,
        round(diameter_before_mm - diameter_after_mm, 4) as cut_mm,
        case when not after_gap then round(earlier_diameter_mm - diameter_before_mm, 4) end as natural_wear_mm,
        round(cut_mm + natural_wear_mm, 4) as total_wear_mm
    from linked
    where event = 'reprofiling'
)
select
    * replace (round(distance_km, 3) as distance_km),
    round(flange_thickness_before_mm - flange_thickness_after_mm, 4) as delta_sd_mm,
    round(radial_runout_before_mm - radial_runout_after_mm, 4) as delta_rr_mm,
    round(axial_runout_before_mm - axial_runout_after_mm, 4) as delta_rx_mm,
    round({{ rate("cut_mm", "distance_km") }}, 6) as cut_rate_mm_per_1000km,
    round({{ rate("natural_wear_mm", "distance_km") }}, 6) as natural_rate_mm_per_1000km,
    round({{ rate("total_wear_mm", "distance_km") }}, 6) as total_rate_mm_per_1000km,
    case when total_wear_mm > 0 then round(cut_mm / total_wear_mm, 4) end as cut_share,
    case when total_wear_mm > 0 then round(natural_wear_mm / total_wear_mm, 4) end as natural_share,
    case when natural_wear_mm > 0 then round(cut_mm / natural_wear_mm, 4) end as cut_to_natural_ratio,
    case when not after_gap then earlier_date end as previous_date
from measured
