-- It is filled when the stored rows are judged again, which this format's first load does.
alter table store.sightings add column unpaired_after_mm double;
