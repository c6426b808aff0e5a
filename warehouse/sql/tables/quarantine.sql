-- One row per quarantined row, as a sheet to mend and load again. Unreadable cells show their own text.
with errors as (
    select
        row_id,
        string_agg(rule, ', ' order by rule) as rule,
        string_agg(message, ' ' order by rule) as message
    from findings
    where severity = 'error'
    group by row_id
)
select
    store.reference(sha256, row_id) as replaces,
    rule,
    message,
    coalesce(unreadable ->> 'date', left(date::varchar, if(month_only, 7, 10))) as date,
    {%- for name, dtype in record_columns.items() if name != 'date' %}
    {%- if dtype.is_numeric() or name in ('side', 'event', 'time') %}
    coalesce(unreadable ->> '{{ name }}', {{ name }}::varchar) as {{ name }},
    {%- else %}
    {{ name }},
    {%- endif %}
    {%- endfor %}
    rows.simulated,
    source_file,
    source_row
from errors join store.rows using (row_id) join store.files using (file_id)
