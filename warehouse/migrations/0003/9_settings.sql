create table setting_changes (
    changed_at timestamp, changed_by varchar, setting varchar, "old" varchar, "new" varchar, note varchar
);
