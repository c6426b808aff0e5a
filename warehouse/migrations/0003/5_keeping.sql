-- What an earlier release stored is not suspected of making the code fail.
insert into store.state select 'refreshed_to', coalesce(max(file_id), 0)::varchar from store.files;

-- For a file of a cumulative source: the source, how many of its files it was compared with, and how many of
-- its rows they had already, so that they were not stored again.
alter table store.files add column book varchar;
alter table store.files add column builds_on integer default 0;
alter table store.files add column unchanged bigint default 0;

-- The later file of the same cumulative source that no longer has the row.
alter table store.rows add column dropped_by integer;
alter table store.mileage add column dropped_by integer;

-- Who typed a file's rows in, and why; and who withdrew a file, which until now only its receipt said.
alter table store.files add column entered_by varchar;
alter table store.files add column entered_note varchar;
alter table store.files add column withdrawn_by varchar;
