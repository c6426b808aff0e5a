"""What any wheel can be. Far wider than in-service limits: a wheel out of limits is a valid record."""

from datetime import date

SMALLEST_WHEEL_MM = 250.0  # under the 330 mm at which the tables of TSI LOC&PAS end
LARGEST_WHEEL_MM = 2400.0  # over the driving wheels of express steam locomotives
PLAUSIBLE_MM = {
    "flange_thickness": (8, 50),
    "flange_height": (10, 55),
    "qr": (0, 25),
    "radial_runout": (-20, 20),
    "axial_runout": (-20, 20),
}
LONGEST_RUN_KM = 30_000_000  # forty years of the busiest high-speed service
EARLIEST_DATE = date(1970, 1, 2)  # computers write the day before for "no date"
