alter table store.rows add column flange_wear_before_mm double;
alter table store.rows add column flange_wear_after_mm double;
alter table store.rows add column root_wear_before_mm double;
alter table store.rows add column root_wear_after_mm double;

-- The ledger's parts lack these columns. Without its list of them, the next command writes them all again.
delete from store.state where key = 'ledger' and exists (from store.rows);
