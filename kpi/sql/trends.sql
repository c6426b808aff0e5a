-- One row per KPI, {{ by }} and month.
select
    fleet,
    kpi,
    '{{ by }}' as "by",
    {{ by }} as subject,
    date_trunc('month', date)::date as month,
    round(round(sum(amount), 8) / round(sum(weight), 8), 6) as value,
    sum(count)::bigint as count,
    bool_or(simulated) as simulated,
    round(sum(amount), 8) as amount,
    round(sum(weight), 8) as weight
from store.kpi_days
where {{ by }} is not null
group by all
having round(sum(weight), 8) > 0
