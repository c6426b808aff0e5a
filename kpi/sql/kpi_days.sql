-- One row per KPI of one source, bogie and day: the two sums whose ratio the KPI is.
with observed as (
{% include "observed/" ~ source ~ ".sql" %}
),
sums as (
    select
        fleet, vehicle, nullif(bogie_key, '') as bogie, lathe, operator, date,
        bool_or(simulated) as simulated,
        [
        {%- for kpi in kpis %}
        {%- set counts = "(%s) and (%s) is not null and (%s) is not null" % (kpi.where, kpi.amount, kpi.weight) %}
            {
                'kpi': '{{ kpi.name }}',
                'count': sum(if({{ counts }}, records, 0))::bigint,
                -- Rounded here, so that the order in which they were added leaves no trace.
                'amount': round(sum(if({{ counts }}, {{ kpi.amount }}, 0))::double, 8),
                'weight': round(sum(if({{ counts }}, {{ kpi.weight }}, 0))::double, 8)
            },
        {%- endfor %}
        ] as kpis
    from observed
    where fleet is not null
    group by fleet, vehicle, bogie_key, lathe, operator, date
)
from (select * exclude (kpis), unnest(kpis, recursive := true) from sums) where count > 0
