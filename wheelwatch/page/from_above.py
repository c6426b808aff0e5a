"""A vehicle or a train, drawn from above. Each wheel is a button, so a keyboard reaches it too."""

import polars as pl
import streamlit as st

from schemas.table import Row
from wheelwatch.presentation.labels import GREY
from wheelwatch.presentation.wheel_marks import COLOURS, MARKS

MOST_VEHICLES = 16
_MARKED = [f'[class*="st-key-wheel-{m}"] button {{border-color: {c}; background: {c}33}}' for m, c in COLOURS.items()]
_STYLE = f"""<style>
[class*="st-key-body-"] {{border: 2px solid {GREY}; border-radius: 22px; padding: 6px 12px 10px}}
[class*="st-key-frame-"] {{background: {GREY}26; border-radius: 8px; padding: 5px}}
[class*="st-key-axle-"] {{background: linear-gradient({GREY}, {GREY}) center / 4px 34% no-repeat}}
[class*="st-key-axle-"] [data-testid="stText"] {{font-size: .75rem; padding-left: 32px; white-space: nowrap}}
[class*="st-key-wheel-"] button {{min-height: 28px; padding: 0; border-width: 2px; border-radius: 5px}}
[class*="st-key-wheel-"] button p {{font-size: .85rem; white-space: nowrap}}
[class*="st-key-wheel-"][class*="-chosen"] button {{outline: 3px solid currentColor; outline-offset: 1px}}
{"".join(_MARKED)}
</style>"""


def draw(wheels: pl.DataFrame, chosen: str) -> None:
    """`wheels` are from `marked_wheels`. A click puts the wheel in the address."""
    st.html(_STYLE)
    with st.container(horizontal=True):
        for number, vehicle in enumerate(wheels.partition_by("vehicle")[:MOST_VEHICLES]):
            with st.container(key=f"body-{number}", width="content", gap="xxsmall"):
                name = vehicle["vehicle"][0]
                st.text(f"Vehicle {name}" if name else "On no vehicle")
                with st.container(horizontal=True, width="content"):
                    for bogie in vehicle.partition_by("position"):
                        _bogie(bogie, chosen)
    legend = " · ".join(f"{sign} {words}" for sign, words in MARKS.values())
    st.caption(f"From above, with the left wheels at the top. {legend}. Click a wheel for its readings.")


def _bogie(wheels: pl.DataFrame, chosen: str) -> None:
    with st.container(key=f"frame-{wheels['urgency'][0]}", horizontal=True, width="content", gap="xsmall"):
        for axle in wheels.partition_by("axle"):
            sides = {row["side"]: row for row in axle.to_dicts()}
            with st.container(key=f"axle-{axle['urgency'][0]}", width=52, gap="xxsmall"):
                _wheel(sides.get("left"), chosen)
                st.text((axle["axle"][0] or "–")[:3])
                _wheel(sides.get("right"), chosen)


def _wheel(wheel: Row | None, chosen: str) -> None:
    if not wheel:
        st.space(28)
        return
    st.button(
        f"{MARKS[wheel['mark']][0]} {wheel['side'][0].upper()}",
        key=f"wheel-{wheel['mark']}-{wheel['urgency']}" + "-chosen" * (wheel["wheel"] == chosen),
        on_click=st.query_params.update,
        args=[{"wheel": wheel["wheel"]}],
        width="stretch",
    )
