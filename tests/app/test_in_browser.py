"""The app and the report in Chromium show what the library computes, and ask nothing of the internet."""

import io
import os
from dataclasses import replace
from http.client import HTTPConnection
from importlib.util import find_spec
from pathlib import Path

import geopandas
import pandas as pd
import pytest
from PIL import Image

import ammocoete as am
from ammocoete.app.band import DRAWS
from ammocoete.report.rounding import roughly, rounded
from ammocoete.report.style import SUBSTRATE_COLOURS
from tests.browser import (
    choose,
    find_chromium,
    middle_of,
    open_browser,
    open_page,
    place_of,
    press,
    serving,
    step_to,
    type_in,
    view_of,
    wait_for_plans,
)

pytestmark = pytest.mark.slow

HOSTILE = '=<img src=x onerror="window.ran=1"></script>$x$ {{7*7}}'


@pytest.fixture(scope="module")
def browser():
    if not (find_chromium() and find_spec("playwright")):
        reason = "these need Playwright, and Chromium on the PATH or named by CHROMIUM"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with open_browser() as opened:
        yield opened


@pytest.fixture(scope="module")
def address():
    with serving("-m", "ammocoete", "app", "--no-open", "--port", 0) as served:
        yield served


def assert_shows(page, *models):
    from playwright.sync_api import expect

    units = {"wua_small_m2": " m²", "pau_small_m2": " m²", "reachable_km": " km"}
    for column in ("abundance", "transformers", "hsi", *units):
        wanted = [rounded(model.result.row[column]) + units.get(column, "") for model in models]
        expect(page.locator(f"b.{column}")).to_have_text(wanted, timeout=60_000)


def download(page, name, path):
    with page.expect_download() as coming:
        page.locator(".downloads").get_by_role("button", name=name, exact=True).last.click()
    coming.value.save_as(path)


def ink(page, selector="#map .plot"):
    """The colours that are drawn there."""
    image = Image.open(io.BytesIO(page.locator(selector).screenshot())).convert("RGB")
    return {
        "#{:02X}{:02X}{:02X}".format(*rgb) for count, rgb in image.getcolors(1 << 24) if count > 20
    }


def write_river():
    table = am.example("synthetic").segments.drop(columns="caveat")
    table.assign(stream=HOSTILE, name=HOSTILE + table["segment"]).to_file("river.gpkg")
    return am.read_streams("river.gpkg")[HOSTILE]


def test_the_classroom_path(browser, address):
    page, troubles = open_page(browser, address)
    press(page, "Year by year")
    choose(page, "river", "Salem")
    page.get_by_text("Salem, year 0").wait_for()
    model, unchanged = (am.StreamModel(am.example("salem"), rng=1) for _ in range(2))
    step_to(page, 1)
    step_to(page, 2)
    model.run(2)
    assert_shows(page, model)

    choose(page, "hatch_rule", "uniform")
    page.mouse.click(*place_of(page, model.habitat.columns["distance_m"][9], 0))
    press(page, "Add a barrier")
    step_to(page, 3)
    step_to(page, 4, "Treat this year")
    model.update(hatch_rule="uniform", barriers={10: 0}, treat_years=[4])
    unchanged.run(2)
    unchanged.update(hatch_rule="uniform")
    assert model.run(2).row["abundance"] < unchanged.run(2).row["abundance"] / 20
    assert_shows(page, model, unchanged)

    step_to(page, 0, "Reset")
    choose(page, "river", "Synthetic")
    page.get_by_text("Synthetic River, year 0").wait_for()
    choose(page, "rules", "network")
    choose(page, "second_rule", "uniform")
    page.locator("b.hsi").nth(1).wait_for()
    step_to(page, 1)
    sides = [
        am.StreamModel(am.example("synthetic"), rules="network", hatch_rule=rule, rng=1)
        for rule in ("spawning", "uniform")
    ]
    for side in sides:
        side.step()
    assert_shows(page, *sides)

    choose(page, "speed", "fast")
    press(page, "▶")
    page.wait_for_function("parseInt(document.querySelector('#year').innerText.slice(5)) >= 3")
    choose(page, "second_rule", "length")  # the page must keep up while it plays
    page.get_by_text("length hatch rule").wait_for()
    assert troubles == []
    page.close()


def test_the_app_on_ones_own_river(browser, address, cli):
    stream = write_river()
    terms = {"biology": "field", "engine": "cohort", "history_years": 4}
    page, troubles = open_page(browser, address)
    press(page, "Year by year")
    Path("bad.csv").write_text("length_m,width_m\n100,2\nlong,2\n")
    page.set_input_files("#open-river", "bad.csv")
    assert (
        page.locator(".trouble span")
        .first.inner_text()
        .startswith("bad.csv, row 3, column length_m")
    )
    page.set_input_files("#open-river", "river.gpkg")
    unchanged = am.StreamModel(stream, **terms)
    assert_shows(page, unchanged)
    assert HOSTILE in page.locator(".totals h2").inner_text()

    page.get_by_text("N ↑").wait_for()
    whole = view_of(page)
    page.mouse.move(*middle_of(page, stream.segments, 20))
    page.mouse.wheel(0, -300)
    page.wait_for_function("w => JSON.parse(map.dataset.view)[4] < 0.9 * w", arg=whole[4])
    page.mouse.click(*middle_of(page, stream.segments, 20))
    assert page.locator(".segment h3").inner_text() == f"{HOSTILE}, segment 21 ({HOSTILE}21)"
    assert page.locator("#map .tip").text_content() == f"{HOSTILE}, segment 21 ({HOSTILE}21)"

    press(page, "Add a barrier")
    assert_shows(page, am.StreamModel(stream, barriers={21: 0}, **terms), unchanged)
    page.locator(".passability input").fill("0.05")
    page.keyboard.press("Enter")
    model = am.StreamModel(stream, barriers={21: 0.05}, **terms)
    assert_shows(page, model, unchanged)
    assert model.result.row["abundance"] != unchanged.result.row["abundance"]
    press(page, "Access")
    page.locator("#map[data-colour=Access]").wait_for()
    page.wait_for_timeout(300)
    assert {"#E69F00", "#D7191C"} <= ink(page)  # partly cut off, and the barrier

    step_to(page, 1)
    press(page, "Treat from here down")
    page.get_by_text("to be treated in the next step").wait_for()
    step_to(page, 2)
    model.step()
    model.update(treat_years=[2], treat_below=[21])
    model.step()
    unchanged.run(2)
    assert_shows(page, model, unchanged)

    page.reload()
    assert_shows(page, model, unchanged)
    for name, path in {"Scenario": "s.toml", "Report": "r.html", "GeoPackage": "s.gpkg"}.items():
        download(page, name, path)
    cli(
        "run",
        "--scenario",
        "s.toml",
        "--variant",
        "Your changes",
        "--out",
        "again",
        "--figures",
        "none",
    )
    again = pd.read_csv("again/years.csv")
    assert again["abundance"].tolist() == pytest.approx(
        model.result.years["abundance"].tolist(), rel=1e-12
    )
    assert (
        geopandas.read_file("s.gpkg", layer="segments")["abundance"].tolist()
        == model.result.segments["abundance"].tolist()
    )
    assert rounded(model.result.row["abundance"]) in Path("r.html").read_text("utf-8")
    row = am.forecast(
        replace(
            saved := am.read_scenario("s.toml"), variants={"mine": saved.variants["Your changes"]}
        ),
        draws=DRAWS,
    ).summary.iloc[0]
    band = f"Band: {roughly(row['abundance_lower'])} to {roughly(row['abundance_upper'])}"
    page.get_by_text(band).wait_for()

    choose(page, "biology", "thesis")
    page.get_by_text("Thesis biology, network rules").wait_for()
    page.set_input_files("#open-scenario", "s.toml")
    assert_shows(page, unchanged)
    assert page.evaluate("window.ran") is None
    assert troubles == []

    tiles = []  # answered here: nothing leaves the machine
    Image.new("RGB", (256, 256), "#00FF00").save("tile.png")
    page.route("https://tile.openstreetmap.org/**", lambda route: (
        tiles.append(route.request.url), route.fulfill(path="tile.png", headers={"Access-Control-Allow-Origin": "*"})
    ))  # fmt: skip
    page.get_by_role("button", name="Basemap").click()
    page.wait_for_timeout(1500)
    assert tiles and "#66FF66" in ink(page)
    page.close()


def test_plans_are_made_cured_found_and_downloaded(browser, address, cli):
    river = am.example("synthetic").segments.drop(columns="caveat").assign(stream=HOSTILE)
    river["name"] = river["segment"].map({"33": "West Fork"}).fillna("")
    river.loc[river["segment"] == "33", "slope"] = 0.06
    river.to_file("river.gpkg")
    Path("treated.csv").write_text("year\n2021\n2024\n")
    Path("seen.csv").write_text("segment,year,measure,value,cv\n5,2025,habitat_density,2,0.5\n")
    page, troubles = open_page(browser, address)
    assert "the next treatment is due" in wait_for_plans(page, "made up")

    page.set_input_files("#open-river", "river.gpkg")
    wait_for_plans(page, "may be a waterfall")
    whole = view_of(page)
    page.locator(".doubt", has_text="West Fork").get_by_role("button", name="1").click()
    page.wait_for_function("w => JSON.parse(map.dataset.view)[4] < 0.9 * w", arg=whole[4])
    press(page, "This is a waterfall")
    page.get_by_text("may be a waterfall").wait_for(state="detached")
    page.set_input_files("#open-treatments", "treated.csv")
    wait_for_plans(page, "no treatment after 2024")
    page.set_input_files("#open-surveys", "seen.csv")
    wait_for_plans(page, "matches your one observation")

    type_in(page, "treat-years", "1999")
    assert "Give years from" in page.locator(".trouble").inner_text()
    press(page, "Close")
    page.locator(".trouble").wait_for(state="detached")
    page.locator(".plan-name input").fill("Lampricide")
    page.locator(".treat-years input").click()  # which renames the plan, and must keep the cursor
    page.locator(".v-select.plan", has_text="Lampricide").wait_for()
    page.keyboard.type("every 4")
    page.locator(".plan-cost input").click()
    wait_for_plans(page, "“Lampricide” prevents")
    assert page.locator(".plan-cost input:focus").count() == 1
    assert page.locator(".treat-years input").input_value().count(",") == 3  # the years, in full
    type_in(page, "budget", "1")
    type_in(page, "cut-off", "10")
    press(page, "Find, and add as a plan")
    wait_for_plans(page, "How “Best barrier” was found")
    type_in(page, "search", "12")
    assert page.locator(".segment h3").inner_text().endswith("segment 12")
    press(page, "New plan")
    page.get_by_text("In “Plan 1”").wait_for()
    press(page, "Add a barrier")
    type_in(page, "plan-cost", "70000")
    page.get_by_role("cell", name="70,000", exact=True).wait_for()
    answer = wait_for_plans(page)

    for name, path in {"Scenario": "s.toml", "Report": "r.html", "CSV": "t.csv"}.items():
        download(page, name, path)
    assert answer in cli("compare", "s.toml", "--out", "again", "--figures", "none")
    assert answer in Path("r.html").read_text("utf-8")
    assert Path("t.csv").read_bytes() == Path("again/totals.csv").read_bytes()
    assert pd.read_csv("t.csv")["variant"].tolist() == [
        "Do nothing",
        "Lampricide",
        "Best barrier",
        "Plan 1",
    ]
    assert page.evaluate("window.ran") is None
    assert troubles == []
    page.close()


def test_a_click_during_long_work_does_not_disconnect_the_page(browser):
    with serving(Path(__file__).with_name("slow_page.py")) as served:
        page, _ = open_page(browser, served)
        page.get_by_role("button", name="Done 0").wait_for()
        sockets = []
        page.on("websocket", lambda socket: sockets.append(socket))
        page.reload()
        press(page, "Done 0")
        press(page, "Done 0")
        page.get_by_role("button", name="Done 2").wait_for()
        assert [socket.is_closed() for socket in sockets] == [False]
        page.close()


@pytest.mark.parametrize("header", ["Host", "Origin"])
def test_the_app_answers_only_its_own_page(address, header):
    connection = HTTPConnection(address.removeprefix("http://"))
    for headers, status in (({}, 200), ({header: "elsewhere.invalid"}, 403)):
        connection.request("GET", "/", headers=headers)
        answer = connection.getresponse()
        answer.read()
        assert answer.status == status
    connection.close()


@pytest.mark.parametrize("command", ["run", "compare"])
def test_the_report(browser, cli, command):
    stream = write_river()
    Path("s.toml").write_text(
        'streams = ["river.gpkg"]\n[parameters]\nyears = 3\n[variants."<b>a"]\n[variants._b]\nhatch = 5'
    )
    cli(
        *(["run", "--scenario"] if command == "run" else ["compare", "--jobs", 1]),
        "s.toml",
        "--out",
        "r",
    )
    alone = Path("r/report.html").rename("alone.html").resolve()
    page, troubles = open_page(browser, alone.as_uri())
    result = am.StreamModel(am.example("synthetic"), rng=1).run(3)
    assert HOSTILE in page.locator("h1").inner_text()
    assert rounded(result.row["abundance"]) in "".join(page.locator("table").all_inner_texts()[:2])
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")

    assert page.locator("h1 + *").get_attribute("class") == "answer"
    assert not page.locator("#parameters").is_visible()

    page.locator("#map").scroll_into_view_if_needed()
    west, east, south, north, ground_m = view_of(page)
    ends = geopandas.GeoSeries.from_xy([west, east], [(south + north) / 2] * 2, crs=3857).to_crs(
        stream.segments.estimate_utm_crs()
    )
    assert ground_m == pytest.approx(ends[0].distance(ends[1]), rel=0.01)
    press(page, "Substrate")
    page.wait_for_timeout(300)
    assert ink(page) & set(SUBSTRATE_COLOURS.values())
    page.mouse.move(*(start := middle_of(page, stream.segments, 20)))
    page.mouse.down()
    page.mouse.move(start[0] + 60, start[1], steps=6)
    page.mouse.up()
    assert view_of(page)[0] < west
    page.mouse.move(*middle_of(page, stream.segments, 20))
    tip = page.locator("#map .tip").inner_text()
    press(page, "Zoom in")
    assert view_of(page)[4] == pytest.approx(ground_m / 2)
    page.pdf()
    page.emulate_media(media="print")
    assert len(ink(page, "#map .printed")) > 3
    assert f"{HOSTILE}, segment 21" in tip
    assert f"Larvae {rounded(result.segments.loc[20, 'abundance'])} " in tip
    assert page.evaluate("window.ran") is None
    assert troubles == []
    page.close()
