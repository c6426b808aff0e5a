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

update store.state set key = 'fleet_unchecked_after' where key = 'unsighted_after';
