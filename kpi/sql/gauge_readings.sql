-- One row per record in $fleet up to $as_of, with the measurements that have in-service limits.
select
    fleet,
    vehicle,
    bogie,
    bogie_position,
    axle,
    side,
    bogie_key,
    wheel,
    step,
    date,
    month_only,
    event,
    odometer_km,
    simulated,
    columns('^(diameter|flange|qr)_')
from records
where fleet = $fleet and date <= $as_of
