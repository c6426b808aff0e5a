-- An alert's message without its advice, and the members that its recipients were told of, as JSON.
-- Both are filled in when its rule next runs.
alter table alerts add column finding varchar;
alter table alerts add column told varchar;

-- The day that the run which queued a notice took for today. Reminders are counted from it.
alter table deliveries add column as_of date;

-- scrap_due is now about a bogie, whatever the lives of its wheels.
update alerts set subject = bogie_key, occurrence = (
    select max(occurrence) from alerts same where same.rule = 'scrap_due' and same.bogie_key = alerts.bogie_key
)
where rule = 'scrap_due' and active and starts_with(subject, bogie_key || '|');

-- Whether the day of a summary turned out to lie in the future.
alter table summaries add column premature boolean;
