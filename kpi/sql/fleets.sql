-- One row per fleet: the figures that its bogies are set against.
with reach as (
    select fleet, max(date) as last_date, count(*) as records, bool_or(simulated) as simulated
    from records
    group by fleet
),
sums as (
    select
        fleet,
        count(distinct bogie_key) as bogies,
        sum(turnings)::bigint as turnings,
        round(sum(cut_mm) / sum(turnings), 4) as mean_cut_mm,
        round(sum(delta_sd_mm) / sum(flange_turnings), 4) as mean_delta_sd_mm,
        round({{ rate("sum(rated_cut_mm)", "sum(rated_km)") }}, 6) as cut_rate_mm_per_1000km,
        round({{ rate("sum(rated_natural_mm)", "sum(rated_km)") }}, 6) as natural_rate_mm_per_1000km,
        round({{ rate("sum(rated_cut_mm + rated_natural_mm)", "sum(rated_km)") }}, 6) as total_rate_mm_per_1000km,
        round(sum(wheel_km) / sum(intervals), 1) as mean_km_between_turnings
    from store.stints
    group by fleet
)
select * from reach left join sums using (fleet)
