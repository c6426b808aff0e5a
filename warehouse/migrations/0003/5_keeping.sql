-- What an earlier release stored is not suspected of making the code fail.
insert into store.state select 'refreshed_to', coalesce(max(file_id), 0)::varchar from store.files;
