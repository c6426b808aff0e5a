-- One row per {{ key }} in `touched`. Millimetres are sums over its wheels, and a rate is a sum over a sum.
-- The "with first cut" rates add the cut that opens each life, which has no interval of its own
-- (Lin 2014, Fig. 4.27); the plain ones leave it out (Lin 2014, Appendix C).
with sums as (
    select
        {{ key }},
        arg_max_null(columns({{ latest | list }}), (last_date, last_step, wheel)),
        count(distinct vehicle) as vehicles,
        count(distinct bogie_key) as bogies,
        count(distinct wheel) as wheels,
        count(distinct ({{ place }})) as places,
        min(first_date) as first_date,
        max(last_date) as last_date,
        bool_or(simulated) as simulated,
        -- Rounded here, so that the order in which they were added leaves no trace.
        round(sum(columns('(_mm|_km|turnings|intervals)$')), 4)
    from store.stints semi join touched using ({{ touched_by }})
    group by {{ key }}
)
select
    *,
    round(wheel_km / places, 1) as distance_km,
    round(cut_mm / turnings, 4) as mean_cut_mm,
    round(delta_sd_mm / flange_turnings, 4) as mean_delta_sd_mm,
    round(cut_mm + coalesce(natural_wear_mm, 0), 4) as total_wear_mm,
    round({{ rate("rated_cut_mm", "rated_km") }}, 6) as cut_rate_mm_per_1000km,
    round({{ rate("rated_natural_mm", "rated_km") }}, 6) as natural_rate_mm_per_1000km,
    round({{ rate("rated_cut_mm + rated_natural_mm", "rated_km") }}, 6) as total_rate_mm_per_1000km,
    round({{ rate("first_cut_mm + rated_cut_mm", "rated_km") }}, 6) as cut_rate_with_first_cut_mm_per_1000km,
    round({{ rate("first_cut_mm + rated_cut_mm + rated_natural_mm", "rated_km") }}, 6)
        as total_rate_with_first_cut_mm_per_1000km,
    round(paired_cut_mm / nullif(paired_cut_mm + natural_wear_mm, 0), 4) as cut_share,
    round(natural_wear_mm / nullif(paired_cut_mm + natural_wear_mm, 0), 4) as natural_share,
    case when natural_wear_mm > 0 then round(paired_cut_mm / natural_wear_mm, 4) end as cut_to_natural_ratio,
    round(wheel_km / intervals, 1) as mean_km_between_turnings
from sums
