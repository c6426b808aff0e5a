alter table store.rows add column train varchar;
alter table store.rows add column time time;
alter table records add column train varchar;
alter table records add column time time;
