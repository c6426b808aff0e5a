-- One row per stored row of the wheels in `batch` that counts.
from {{ live_rows }} semi join batch using (wheel)
where wheel between $first and $last  -- says nothing new, but spares unpacking the rest
