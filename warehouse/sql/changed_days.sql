-- One row per wheel (or odometer) and day on which an edition differs from what stands of the $earlier files.
-- A day is compared whole, so that its rows always come from one file, and none passes for a correction of another.
{% macro days(rows) %}
    select day, sum(content) as content, count(*) as rows, bit_or(measured) as measured, max(date) as date
    from (
        select distinct
            hash({{ key | join(', ') }}) as day,
            hash({{ content | join(', ') }}) as content,
            {% for name in values %}({{ name }} is not null)::bigint * {{ 2 ** loop.index0 }} + {% endfor %}0 as measured,
            date
        from {{ rows }}
    )
    group by day
{% endmacro %}
with old as ({{ days(table ~ ' where file_id in $earlier::integer[] and dropped_by is null') }}),
new as ({{ days(held) }})
select
    day,
    coalesce(old.date, new.date) as date,
    coalesce(old.rows, 0) as old_rows,
    coalesce(new.rows, 0) as new_rows,
    old.day is not null and (new.day is null or old.measured & ~new.measured != 0) as loses_values,
    (select sum(rows) from old)::bigint as all_old_rows,
    (select max(date) from new where date <= $today) as last_date
from old full join new using (day)
where old.content is distinct from new.content
