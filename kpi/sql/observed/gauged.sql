-- One row per bogie and day: how many wheels were measured, and how many read beyond a limit.
from gauged
