-- Views become queries in warehouse/sql/tables, which follow the record's columns by themselves. The two
-- that are KPIs become tables, which the ledger keeps.
drop view files;
drop view quality;
drop view quarantine;
drop view audit;

create table store.fleets as from fleets;
create table store.metal_lost as from metal_lost;
drop view fleets;
drop view metal_lost;
create table fleets as from store.fleets;
create table metal_lost as from store.metal_lost;
drop table store.fleets;
drop table store.metal_lost;

-- The large tables move to the ledger's parts, for which the next command judges the stored rows again.
create table store.revisions (wheel varchar not null, bogie_key varchar not null, vehicle varchar, revision integer not null);
create table store.installed (wheel varchar not null, fleet varchar not null);
alter table store.set_aside add column bogie_key varchar;
alter table store.set_aside add column fleet varchar;
alter table store.set_aside add column vehicle varchar;
alter table store.set_aside add column lathe varchar;
alter table store.set_aside add column operator varchar;
alter table store.set_aside add column date date;
alter table store.set_aside add column simulated boolean;
drop table records;
drop table wear;
drop table lives;
drop table visits;
drop table bogies;
drop table vehicles;
drop table store.stints;
drop table store.wheel_revisions;
delete from store.sightings;
delete from store.state where key = 'generation';
insert into store.state select 'ledger', '{}' where not exists (from store.rows);

update store.state set key = 'fleet_unchecked_after' where key = 'unsighted_after';
