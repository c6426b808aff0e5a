alter table store.rows add column rim_thickness_before_mm double;
alter table store.rows add column rim_thickness_after_mm double;
alter table store.rows add column tread_wear_before_mm double;
alter table store.rows add column tread_wear_after_mm double;
alter table store.rows add column hollow_before_mm double;
alter table store.rows add column hollow_after_mm double;
alter table store.rows add column back_to_back_before_mm double;
alter table store.rows add column back_to_back_after_mm double;
