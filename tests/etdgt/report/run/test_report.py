"""`etdgt report`: what the page says, what its figures plot, and which files it may touch."""

import base64
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import etdgt
from coordinator.engines import launcher
from coordinator.engines.hooks import Hooks
from coordinator.settings import Settings
from etdgt import Agent, InputError, Polynomial, Unit
from etdgt.report.figures import traffic
from etdgt.report.parts import style
from etdgt.report.parts.page import Page, Picture, Section, write_page
from etdgt.report.run.run_page import run_page
from tests.support.pages import Html, drawn, lines, picture


def plant(quadratic, linear, low=0, high=100):
    return [Unit(Polynomial([0, linear, quadratic]), low, high)]


def page_of(result, folder):
    return Html(write_page(run_page(result), folder, "svg"))


@pytest.fixture(scope="module")
def trio():
    agents = [Agent(1, 10, plant(0.1, 1)), Agent(2, 30), Agent(3, 5, plant(0.2, 2))]
    return etdgt.build_case(agents, "ring", name="trio", step=0.03)


@pytest.fixture(scope="module")
def real(trio, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    return etdgt.run(trio, out=folder), folder


def test_the_command_writes_one_page_that_holds_its_figures(real):
    result, folder = real
    done = subprocess.run(
        [sys.executable, "-m", "etdgt", "report", folder], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, str(folder / "report.html")), done.stderr
    page = Html(folder / "report.html")
    files = {path.stem: path.read_bytes() for path in (folder / "figures").glob("*.png")}
    wanted = "allocations supply error-by-round consensus graph events error-by-bytes bytes"
    assert set(files) == {*wanted.split(), "prices", "mismatches", "error-by-broadcasts"}
    assert all(address.startswith("data:image/png;base64,") for address in page.addresses)
    assert {base64.b64decode(a.partition(",")[2]) for a in page.addresses} == set(files.values())
    for count in result.events, result.broadcasts, result.bytes.total, result.links.bytes.max():
        assert f"{count:,}" in page.cells
    assert "Verified" in page.text
    assert "apportioned" in page.text


def test_figures_plot_the_run(real):
    result, history, page = real[0], real[0].history, run_page(real[0])
    outputs = lines(picture(page, "allocations"))
    assert set(outputs) == {"agent 1", "agent 3", "reference"}
    assert outputs["agent 3"][1][-1] == result.allocation[2, 0]
    assert lines(picture(page, "supply"))["demand"][1][0] == 45
    x, y = lines(picture(page, "error-by-bytes"))["largest distance from the reference"]
    assert x[-1] == result.bytes.total
    assert 10**y == pytest.approx(history.max_error)
    payload, headers, control = (bar.get_width() for bar in picture(page, "bytes").axes[0].patches)
    assert (payload, control) == (result.bytes.payload, result.bytes.control)
    assert payload + headers + control == result.bytes.total


def test_arrows_point_at_the_receiver_and_show_what_they_carry(trio):
    case = etdgt.build_case(trio.agents, [(1, 2), (1, 3)], push_links=[(2, 1), (3, 1)], step=0.01)
    figure = picture(run_page(etdgt.simulate(case, rounds=5, history=True)), "graph")
    axes = figure.axes[0]
    places = {text.get_text(): np.array(text.get_position()) for text in axes.texts}

    def nearest(point):
        return min(places, key=lambda id_: np.linalg.norm(places[id_] - point))

    shafts, heads = axes.collections
    dashes = {
        nearest(shaft[0]) + nearest(head.vertices[0]): str(dash)
        for shaft, head, dash in zip(
            shafts.get_segments(), heads.get_paths(), shafts.get_linestyle(), strict=True
        )
    }
    assert set(dashes) == {"12", "13", "21", "31"}
    assert dashes["12"] == dashes["13"] != dashes["21"] == dashes["31"]
    assert {"price", "mismatch"} <= set(lines(figure))


@pytest.mark.parametrize("sync", ["lockstep", "paced"])
def test_the_firing_figure_accounts_for_every_event(trio, sync):
    if sync == "paced":
        result = etdgt.run(trio, sync=sync, rounds=60, history=True)
    else:
        result = etdgt.simulate(trio, rounds=2 * traffic.MOST_COLUMNS + 3, history=True)
    edges, shares = traffic.firing_shares(result)
    assert np.diff(edges).max() > 1
    assert shares.max() <= 1
    assert np.tensordot(np.diff(edges), shares, 1) == pytest.approx(result.sent[:, :2])
    assert ("barriers" in run_page(result).sections[0].text) == (sync == "paced")


def test_a_long_series_keeps_its_spikes_and_its_ends():
    y = np.zeros(100_003)
    y[[777, 54_321]] = 9, -4
    figure = drawn(lambda figure: style.curve(figure.subplots(), np.arange(len(y)), y, label="y"))
    x, kept = lines(figure)["y"]
    assert len(x) <= style.MOST_POINTS + 2
    assert (x[0], x[kept.argmax()], x[kept.argmin()], x[-1]) == (0, 777, 54_321, len(y) - 1)


def test_names_stay_text_and_a_tie_is_not_shown_as_an_error(tmp_path):
    script, formula, unit = "<script>alert(1)</script>", r"$\frac$", "<b>$_$"
    agents = [Agent(formula, 30, plant(0, 5, high=40), name=script), Agent("北", 9, plant(0, 5))]
    case = etdgt.build_case(agents, "ring", name='"><img src=x>', power_unit=unit)
    result = etdgt.simulate(case, history=True)
    page = page_of(result, tmp_path)
    assert not {"script", "b"} & page.tags
    assert "x" not in page.addresses
    assert {script, formula, f"{case.name}: ET-DGT"} <= set(page.cells)
    words = set(ElementTree.parse(tmp_path / "figures/allocations.svg").getroot().itertext())
    assert {f"agent {formula}", "agent 北", f"output ({unit})"} <= words
    assert "not unique" in page.text
    assert "Largest imbalance" in page.cells
    assert "of payload; a simulation has no headers" in page.cells
    assert not list(tmp_path.glob("figures/*bytes*"))


@pytest.mark.filterwarnings("error")
def test_a_run_that_overflowed_has_a_page(tmp_path):
    agents = [Agent(id_, 10, plant(0.01, 1, -np.inf, np.inf)) for id_ in range(3)]
    result = etdgt.simulate(etdgt.build_case(agents, "ring"), step=1e305, out=tmp_path)
    assert not np.isfinite(result.max_error)
    page = page_of(etdgt.load_run(tmp_path), tmp_path)
    assert f"Not verified (diverged): {result.message}" in page.cells
    assert "not finite" in page.cells
    assert "nan" not in page.cells


def test_a_run_that_never_began_has_a_page(trio, tmp_path):
    launcher.run(trio, Settings(), Hooks(out=tmp_path, interrupts=["stopped by Ctrl-C."]))
    page = page_of(etdgt.load_run(tmp_path), tmp_path)
    assert "Not verified (aborted)" in page.text
    assert "before any round" in page.text


@pytest.mark.parametrize("size", [1, 2000])
def test_the_smallest_and_large_cases_say_what_is_shown(size, tmp_path):
    case = etdgt.build_case([Agent(i, 10, plant(0.1, 1)) for i in range(size)], step=0.02)
    page = page_of(etdgt.simulate(case, rounds=5, history=True), tmp_path)
    assert ("the first 128 of 2,000 generators" in page.text) == (size > 1)
    assert ("500 of 2,000 rows" in page.text) == (size > 1)
    assert (tmp_path / "report.html").stat().st_size < 3e6


def test_each_resource_has_a_panel():
    result = etdgt.simulate("ieee14-ramp", rounds=10, history=True)
    panels = picture(run_page(result), "supply").axes
    supply = [axes.lines[0].get_ydata()[-1] for axes in panels]
    assert supply == pytest.approx(result.allocation.sum(axis=0))


def test_estimated_bytes_are_not_called_measured(real):
    result = replace(real[0], bytes=replace(real[0].bytes, estimated=True))
    assert run_page(result).tiles[-1][2] == "estimated"


def titled(title):
    plot = Picture("plot", "", "", lambda figure: figure.text(0, 0, title))
    sections = [Section("", pictures=[plot])]
    return Page(name="report", title=title, subtitle="", sections=sections)


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_our_own_files_are_made_again(kind, tmp_path):
    write_page(titled("first"), tmp_path, kind)
    before = (tmp_path / f"figures/plot.{kind}").read_bytes()
    assert "second" in Html(write_page(titled("second"), tmp_path, kind)).cells
    assert (tmp_path / f"figures/plot.{kind}").read_bytes() != before


def test_a_pdf_embeds_truetype_and_its_page_shows_the_same_figure(tmp_path):
    (address,) = Html(write_page(titled("α = 10⁻⁶"), tmp_path, "pdf")).addresses
    (file,) = (tmp_path / "figures").iterdir()
    content = file.read_bytes()
    assert (file.name, content[:5]) == ("plot.pdf", b"%PDF-")
    assert b"/FontFile2" in content
    assert b"/Type3" not in content
    assert b"/CreationDate" not in content
    assert (
        "α = 10⁻⁶" in base64.b64decode(address.removeprefix("data:image/svg+xml;base64,")).decode()
    )


@pytest.mark.parametrize("name", ["report.html", "figures/plot.png", "figures/plot.pdf", "figures"])
def test_a_users_file_is_kept_and_nothing_is_written(name, tmp_path):
    mine = tmp_path / name
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    with pytest.raises(InputError, match=f"{name} .* is kept"):
        write_page(titled("page"), tmp_path, "pdf" if name.endswith("pdf") else "png")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"


def test_help_does_not_load_matplotlib():
    code = "from etdgt.commands import compare, report\n"
    code += "import sys; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
