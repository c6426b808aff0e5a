-- One row per wheel, as its last record up to $as_of leaves it.
with known as (
    from records where date <= $as_of
),
last as (
    select
        wheel,
        arg_max_null(
            columns([
                'fleet', 'bogie_key', 'vehicle', 'bogie', 'wheelset', 'bogie_position', 'axle', 'side', 'simulated',
                'life', 'month_only'
            ]),
            step
        ),
        arg_max(train, step) as train,
        max(date) as last_date,
        arg_max(coalesce(diameter_after_mm, diameter_before_mm), step) as diameter_mm,
        count_if(event = 'reprofiling') as turnings,
        bool_or(event = 'installation') as was_fitted
    from known
    group by wheel
),
-- Only where wheels are followed by a serial can another take the place of one.
displaced as (
    select last.wheel, min(other.date) as displaced_on
    from last join known as other using (bogie_key, axle, side)
    where other.wheel != last.wheel
        and (other.date > last_date or (other.date = last_date and other.event = 'installation'))
        and exists (from last where wheelset is not null)
    group by last.wheel
)
select
    *,
    coalesce(vehicle in (select vehicle from retirements), false) as is_retired,
    coalesce(vehicle in (select vehicle from other_sizes), false) as is_other_size
from last left join displaced using (wheel)
